"""A fit's `review`: which values it drops or keeps, and which doubts it leaves open."""

import hashlib
import json
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.core.options import Options
from gpdgrid.core.words import listing
from gpdgrid.fitting.gauge_check import run_checks
from gpdgrid.fitting.open_findings import Doubts, find_doubts
from gpdgrid.fitting.plan import checked_values
from gpdgrid.quality.dropping import by_site, dropped_spans, kept_days, without_spans
from gpdgrid.quality.review_rows import Matcher, NoMatch, ReviewRow, Span
from gpdgrid.results.record import reading_of
from gpdgrid.sampling.calendar import read_timeline


@dataclass(frozen=True)
class Review:
    """A review once it has met the data. It takes the place of the user's in `Options`."""

    mode: str  # "table", "auto", or "caution", which follows no row
    matcher: Matcher
    spans: list[Span]
    kept: xr.DataArray | None  # as `kept_days` gives them
    doubts: Doubts | None  # None if the checks were not made

    def drop_from(self, data: xr.DataArray, dim: str) -> xr.DataArray:
        """`data` must have the sites and times that the review met, in any chunks."""
        return without_spans(data, dropped_spans(self.spans), self.matcher, dim)

    def as_record(self) -> dict[str, Any]:
        names = self.matcher.sites.names
        rows = [span.row.as_texts() | {"station": names[span.site]} for span in self.spans]
        return {"mode": self.mode, "rows": rows}

    def fingerprint(self) -> str:
        """It changes with whatever changes the result."""
        if self.mode == "caution":
            return self.mode
        text = json.dumps(self.as_record()["rows"])
        return f"{len(self.spans)} rows, {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def reviewed(
    data: xr.DataArray, options: Options, *, progress: bool = False, finds_doubts: bool = True
) -> tuple[xr.DataArray, Options]:
    """The data without what the review drops, and the options with their `Review`."""
    if options.review is None:
        return data, options
    data = checked_values(data)
    review = meet_data(data, options, progress=progress, finds_doubts=finds_doubts)
    return review.drop_from(data, options.dim), replace(options, review=review)


def meet_data(
    data: xr.DataArray, options: Options, *, progress: bool = False, finds_doubts: bool = True
) -> Review:
    """Match the rows, and check the gauges. This reads the data, even if they are lazy."""
    from gpdgrid.readers.review_table import read_review  # spares other fits the import of Arrow

    timeline = read_timeline(data, options)
    matcher = Matcher(data, options.dim)
    given = options.review
    mode = given if isinstance(given, str) and given in ("auto", "caution") else "table"
    spans = []
    if mode == "table":
        spans = _match(read_review(given), matcher, data)
        dropped_spans(spans)  # refuses rows that contradict each other
        _refuse_empty_spans(spans, data, matcher)
        # A grid takes long to check, so a few rows of the user's own do not start that.
        finds_doubts &= len(matcher.sites.sizes) <= 1

    doubts = None
    if mode == "auto" or finds_doubts:
        findings, missed = run_checks(data, options.dim, progress)
        found = [matcher.span(row) for row in read_review(_with_plain_dates(findings, matcher))]
        if mode == "auto":
            spans = found
        is_serious = findings["serious"].tolist()
        doubts = find_doubts(found, is_serious, spans, matcher, timeline.steps, missed)
    return Review(mode, matcher, spans, kept_days(spans, matcher), doubts)


def _with_plain_dates(findings: pd.DataFrame, matcher: Matcher) -> pd.DataFrame:
    """Days need no time, and read better without one."""
    if not matcher.is_daily:
        return findings
    dates = {name: [str(stamp)[:10] for stamp in findings[name]] for name in ("start", "end")}
    return findings.assign(**dates)


def _match(rows: list[ReviewRow], matcher: Matcher, data: xr.DataArray) -> list[Span]:
    """One review serves every part of its network, so rows that a part leaves out may go."""
    reading = (reading_of(data) or {}).get("options", {})
    spans = []
    left_out = []
    for row in rows:
        try:
            spans.append(matcher.span(row))
        except NoMatch as failure:
            if failure.lacks_station:
                is_cut_off = "region" in reading
            else:
                is_cut_off = "years" in reading and _is_outside(row, *reading["years"])
            if not is_cut_off:
                raise
            left_out.append(row.station)
    if left_out:
        warnings.warn(
            f"{len(left_out):,} rows of the review lie outside the chosen years or region, and are "
            f"not used. Their stations are {listing(dict.fromkeys(left_out), 5)}.",
            stacklevel=5,
        )
    return spans


def _is_outside(row: ReviewRow, first_year: int, last_year: int) -> bool:
    assert row.start is not None
    assert row.end is not None
    return row.end[0] < first_year or row.start[0] > last_year


def _refuse_empty_spans(spans: list[Span], data: xr.DataArray, matcher: Matcher) -> None:
    """A row for a time at which its gauge has no value most likely has a slip in it."""
    grouped = by_site(spans)
    for sites, series in matcher.sites.read(data, sorted(grouped)):
        for site, values in zip(sites, series, strict=True):
            for span in grouped[site]:
                if np.isnan(values[matcher.steps(span)]).all():
                    raise InputError(
                        f"{span.row.where} matches nothing: {matcher.sites.names[site]} has no "
                        "value at that time. Correct the row, or delete it."
                    )
