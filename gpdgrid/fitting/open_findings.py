"""The findings that a review neither drops nor keeps, as variables and cautions of the result."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.kernels.arrays import Integers
from gpdgrid.quality.dropping import by_site
from gpdgrid.quality.gauges.findings import KINDS
from gpdgrid.quality.review_rows import Matcher, Span
from gpdgrid.results.cautions import with_caution
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.status import Caution, Status
from gpdgrid.results.variables import VARIABLES

_STEPS = ("shift", "resolution")
_LEAST_DAYS_THAT_REMOVE_A_STEP = 730


class Doubts(NamedTuple):
    variables: dict[str, xr.Variable]  # along the sites
    n_unreviewed: int  # the serious findings that no row answers
    missed: list[str]  # sentences on the checks that could not be made


def find_doubts(
    findings: list[Span],
    is_serious: list[bool],
    review: list[Span],
    matcher: Matcher,
    steps_in_season: Integers,
    missed: list[str],
) -> Doubts:
    """`findings` are those of the checks, in order of time at each site."""
    count = matcher.sites.count
    n_open = np.zeros(count, np.int32)
    kind = np.zeros(count, np.int8)
    day = np.full(count, np.nan)
    year_of_step = np.full(count, np.nan)
    n_unreviewed = 0
    rows_by_site = by_site(review)
    for finding, serious in zip(findings, is_serious, strict=True):
        site = finding.site
        rows = rows_by_site.get(site, [])
        if finding.row.kind in _STEPS:
            if any(_removes_step(row, finding, matcher) for row in rows):
                continue
            year_of_step[site] = matcher.dates[finding.first].year
        if not serious or not _is_in_season(finding, steps_in_season):
            continue
        actions = {row.row.action for row in rows if _answers(row, finding)}
        n_unreviewed += not actions
        if actions & {"drop", "keep"}:
            continue
        n_open[site] += 1
        if n_open[site] == 1:
            kind[site] = 1 + list(KINDS).index(finding.row.kind)
            day[site] = matcher.days[finding.first]

    values: dict[str, np.ndarray] = {
        "n_open_findings": n_open,
        "kind_of_finding": kind,
        "day_of_finding": day,
        "year_of_step": year_of_step,
    }
    variables = {name: matcher.sites.labelled(array) for name, array in values.items()}
    for name, variable in variables.items():
        declared = VARIABLES[name]
        variable.attrs = {"long_name": declared.long_name}
        if declared.units:
            variable.attrs["units"] = declared.units
    variables["kind_of_finding"].attrs |= {
        "flag_values": np.arange(len(KINDS) + 1, dtype=np.int8),
        "flag_meanings": " ".join(["none", *KINDS]),
    }
    return Doubts(variables, n_unreviewed, missed)


def with_doubts(result: xr.Dataset, doubts: Doubts) -> xr.Dataset:
    """It stays lazy."""
    result = result.assign(doubts.variables)
    is_fitted = result["status"] == Status.OK
    result = with_caution(result, Caution.OPEN_FINDING, is_fitted & (result["n_open_findings"] > 0))
    if not ResultInfo.of(result).has_trend:
        return result.drop_vars("year_of_step")
    return with_caution(result, Caution.GAUGE_STEP, is_fitted & result["year_of_step"].notnull())


def _answers(row: Span, finding: Span) -> bool:
    """A row about a step says nothing of a spike within it, unless it drops that too."""
    if row.row.kind == finding.row.kind:
        return row.overlaps(finding)
    if row.row.action == "drop":
        is_as_wide = not row.row.weekdays or row.row.weekdays == finding.row.weekdays
        return row.covers(finding) and is_as_wide
    return row.row.kind not in KINDS and row.covers(finding)


def _removes_step(row: Span, step: Span, matcher: Matcher) -> bool:
    """Whether a row drops the years on one side of a step, whose date is known to a year or so."""
    days = matcher.days
    first, last = days[row.first], days[row.last]
    is_long_drop = row.row.action == "drop" and last - first >= _LEAST_DAYS_THAT_REMOVE_A_STEP
    reaches_step = first - 366 <= days[step.first] <= last + 366
    return bool(is_long_drop and reaches_step and not row.row.weekdays)


def _is_in_season(finding: Span, steps_in_season: Integers) -> bool:
    before, through = np.searchsorted(steps_in_season, [finding.first, finding.last + 1])
    return bool(through > before)
