"""The page's text and tables."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length, spell_length
from gpdgrid.interpolation.surface_dataset import validation_rows
from gpdgrid.plot.figures import pretty_units
from gpdgrid.results.captions import (
    any_level,
    climate_label,
    count_flags,
    decimals_for,
    describe_durations,
    duration_label,
    flag_meanings,
    has_durations,
    has_trend,
)
from gpdgrid.results.comparison import as_levels, is_comparison
from gpdgrid.results.description import description, spell_season
from gpdgrid.results.status import ADVICE, MEANINGS
from gpdgrid.results.summary import describe_trend
from gpdgrid.results.variables import recorded_options
from gpdgrid.writers import Content
from gpdgrid.writers.report import payload

_SETTINGS = {
    "method": "paper lets tests choose the threshold; design weighs the shape against a prior",
    "shape_prior": "The mean and spread of the tail's shape, before the data are seen",
    "durations": "Lengths of the sliding totals",
    "window_correction": "Whether totals of whole time steps were scaled up to sliding totals",
    "covariate": "What the levels were taken to change with",
    "return_periods": "Years between exceedances, on average",
    "months": "The season",
    "percentiles": "Candidate thresholds, as percentiles of all values in the season",
    "thresholds": "Candidate thresholds, in the data's units",
    "test": "The goodness-of-fit test (ad is Anderson–Darling)",
    "rule": "How the tests choose a threshold (forward is ForwardStop)",
    "alpha": "The rule's significance level",
    "resolution": "The step that values were rounded to",
    "interval": "How intervals were computed",
    "confidence": "The intervals' confidence level",
    "min_years": "Years of data that a site needs",
    "decluster": "Time steps that separate two storms",
    "pool": "Sharing of tail information between sites",
    "replicates": "The number of resamples, if the interval is a bootstrap",
    "seed": "Of the random numbers, where any are drawn",
    "dim": "The time dimension",
    "observations_per_year": "For series without dates",
    "max_distance": "Interpolation: the farthest distance from a site, in km",
    "drift": "Interpolation: what levels were taken to follow",
    "smooths_a_grid": "Interpolation: the levels of a grid were smoothed",
    "n_sites": "Interpolation: the number of sites used",
}


def write_report(content: Content, file: Path) -> None:
    """Of a result, and of the surface that was interpolated from it, if any."""
    shown = _with_axes(as_levels(content.data))
    result = shown if content.source is None else _with_axes(as_levels(content.source))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    options = recorded_options(result) | json.loads(shown.attrs.get("gpdgrid_interpolation", "{}"))
    data = _explorer_data(shown, result, "Ratio" if is_comparison(content.data) else "Return level")
    page = environment.from_string(_read(__package__, "page.html")).render(
        version=__version__,
        style=_read(__package__, "page.css"),
        scripts=[_read("plotly", "package_data/plotly.min.js"), _read(__package__, "explorer.js")],
        data=data,
        thinned=[sites for sites in data["sets"] if sites["stride"] > 1],
        headline=_headline(result),
        trend=describe_trend(result) if "trend_p_value" in result else [],
        options=options,
        is_kriged="gpdgrid_interpolation" in shown.attrs,
        validation=validation_rows(shown) if "leave_one_out_rmse" in shown else [],
        statuses=_statuses(result),
        cautions=count_flags(result["caution"]) if "caution" in result else {},
        settings=[(n, _spell(n, value), _SETTINGS.get(n, "")) for n, value in options.items()],
    )
    file.write_text(page, encoding="utf-8")


def _read(package: Any, name: str) -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")


def _with_axes(result: xr.Dataset) -> xr.Dataset:
    if "return_period" not in result.dims:
        raise InputError("A report needs levels along `return_period`. Pass a result of `fit`.")
    return result.sortby("return_period")


def _explorer_data(shown: xr.Dataset, result: xr.Dataset, quantity: str) -> dict[str, Any]:
    """The sites come last, so that they are drawn on top of their surface."""
    decimals = decimals_for(result["return_level"])
    sets = [
        payload.packed_sites(
            shown, decimals, payload.MOST_BYTES * (3 if shown is result else 2) // 3
        )
    ]
    sets[0]["kriged"] = shown is not result
    if shown is not result and len(payload.place_dims(result)) == 1:
        sets.append(payload.packed_sites(result, decimals, payload.MOST_BYTES // 3))
    step = result.attrs.get("time_step_hours", 24)
    hours, labels = [step], ["Calendar day" if step == 24 else describe_length(step * HOUR)]
    if has_durations(result):
        axis = result["duration"] if result["duration"].ndim else [result["duration"]]
        hours, labels = [float(one) for one in axis], [duration_label(one) for one in axis]
    is_last_year = has_trend(result) and "covariate" not in result.dims
    return {
        "sets": sets,
        "outlines": payload.packed_outlines(*sets[0]["box"][:4]) if sets[0]["box"] else None,
        "quantity": quantity,
        "units": pretty_units(result["return_level"]),
        "description": description(result),
        "climate": climate_label(result) if is_last_year else "",
        "confidence": 100 * recorded_options(result).get("confidence", 0.95),
        "periods": result["return_period"].values.tolist(),
        "hours": hours,
        "durations": labels,
        "ticks": [spell_length(length * HOUR) for length in hours],
        "layers": payload.layer_names(result),
        "meanings": MEANINGS,
        "advice": ADVICE,
        **payload.flags(result),
    }


def _headline(result: xr.Dataset) -> str:
    has_levels = any_level(result.return_level.notnull())
    parts = [f"Levels at {int(has_levels.sum()):,} of {has_levels.size:,} sites"]
    if "n_years" in result and has_levels.any():
        parts.append(f"typically from {float(result.n_years.where(has_levels).median()):.0f} years")
    if units := pretty_units(result.return_level):
        parts.append(f"in {units}")
    durations = f" Durations: {describe_durations(result)}." if has_durations(result) else ""
    return f"{', '.join(parts)}.{durations}"


def _statuses(result: xr.Dataset) -> list[tuple[str, int]]:
    meanings = flag_meanings(result["status"]) if "status" in result else {}
    counts = ((name, int((result["status"] == code).sum())) for code, name in meanings.items())
    return [(name, count) for name, count in counts if count]


def _spell(name: str, value: Any) -> str:
    if name == "months":
        return spell_season(value) if value else "all in the data"
    if isinstance(value, list):
        return ", ".join(_spell("", item) for item in value) or "none"
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
