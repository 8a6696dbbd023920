"""The page on which a reviewer goes through the findings."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.words import printable
from gpdgrid.fitting.plan import with_missing_as_nan
from gpdgrid.quality.gauges.network import Network
from gpdgrid.quality.gauges.rows import scratch_folder
from gpdgrid.quality.review_rows import Matcher
from gpdgrid.readers.review_table import read_review
from gpdgrid.writers.findings.sketches import sketch
from gpdgrid.writers.findings.table import spell_change, spell_span, with_plain_dates

_MOST_SHOWN = 300  # more than an hour's review, and still a page of a few MB


def write_page(findings: pd.DataFrame, missed: list[str], data: xr.DataArray, file: Path) -> None:
    """`findings` are ranked. The page needs no network, and saves the reviewer's choices as CSV."""
    matcher = Matcher(data, "time")
    table = with_plain_dates(findings, matcher.is_daily)
    shown = table.head(_MOST_SHOWN)
    cards = []
    with scratch_folder() as folder:
        network = Network(with_missing_as_nan(data), "time", folder)
        if network.has_places:
            network.survey(lambda: None)
        for row, cells in zip(read_review(shown), shown.to_dict("records"), strict=True):
            span = matcher.span(row)
            days = matcher.days[[span.first, span.last]] - matcher.days[0]
            picture = sketch(network, span.site, int(days[0]), int(days[1]), row.kind)
            cards.append(_card(cells) | picture._asdict())

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    page = environment.from_string(_read("page.html")).render(
        version=__version__,
        script=_read("review.js"),
        cards=cards,
        missed=missed,
        n_findings=len(table),
        n_serious=int(table["serious"].sum()),
        table={"columns": list(table), "rows": table.fillna("").astype(str).to_numpy().tolist()},
    )
    file.write_text(page, encoding="utf-8")


def _card(cells: dict[Any, Any]) -> dict[str, Any]:
    span = spell_span(cells["start"], cells["end"])
    return {
        "station": printable(cells["station"]),
        "span": f"{span}, {cells['weekdays']} only" if cells["weekdays"] else span,
        "kind": cells["kind"].replace("_", " "),
        "action": cells["action"],
        "evidence": printable(cells["evidence"]),
        "change": spell_change(cells["level_change"]),
        "serious": cells["serious"],
    }


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
