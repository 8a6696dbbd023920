"""The page's text and tables."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.probabilities import spell_period
from gpdgrid.interpolation.surface_statistics import validation_rows
from gpdgrid.plot.figures import pretty_units
from gpdgrid.results.captions import climate_label, decimals_for, describe_durations, duration_label
from gpdgrid.results.cf import flag_meanings
from gpdgrid.results.checks import with_all_checks
from gpdgrid.results.comparison import as_levels
from gpdgrid.results.description import spell_season
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.layers import any_level
from gpdgrid.results.notes import Cautions, doubt_of
from gpdgrid.results.record import describe_record
from gpdgrid.results.status import MEANINGS
from gpdgrid.results.streaming import median_of
from gpdgrid.results.summary import describe_trend
from gpdgrid.writers import Content
from gpdgrid.writers.report import payload

_MOST_NAMED = 20  # sites for each caution; a click on any other gives its own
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
    "n_tested": "Interpolation: the number of sites that were left out in turn",
    "kriges_curves": "Interpolation: whole curves were kriged, and not each period alone",
}


def write_report(content: Content, file: Path) -> None:
    """Of a result, and of the surface that was interpolated from it, if any."""
    shown = _with_axes(as_levels(content.data))
    result = shown
    if content.source is not None:
        result = _with_axes(as_levels(with_all_checks(content.source)))
    cautions = Cautions(result)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    info = ResultInfo.of(result)
    interpolation = ResultInfo.of(shown).interpolation
    options = {**info.options, **(interpolation or {})}
    data = _explorer_data(shown, result, info)
    page = environment.from_string(_read(__package__, "page.html")).render(
        version=__version__,
        style=_read(__package__, "page.css"),
        scripts=[_read("plotly", "package_data/plotly.min.js"), _read(__package__, "explorer.js")],
        data=data,
        thinned=[sites for sites in data["sets"] if sites["stride"] > 1],
        headline=_headline(result, info),
        trend=describe_trend(result) if "trend_p_value" in result else [],
        options=options,
        is_kriged=interpolation is not None,
        validation=validation_rows(shown) if "leave_one_out_rmse" in shown else [],
        statuses=_statuses(result),
        cautions=[
            (
                name,
                cautions.count(name),
                doubt_of(name).advice,
                cautions.examples(name, _MOST_NAMED),
            )
            for name in cautions.bits
        ],
        record=describe_record(info.record) if info.record else [],
        whole_record=info.record,
        checked=cautions.checked(),
        settings=[(n, _spell(n, value), _SETTINGS.get(n, "")) for n, value in options.items()],
    )
    file.write_text(page, encoding="utf-8")


def _read(package: Any, name: str) -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")


def _with_axes(result: xr.Dataset) -> xr.Dataset:
    if "return_period" not in result.dims:
        raise InputError("A report needs levels along `return_period`. Pass a result of `fit`.")
    return result.sortby("return_period")


def _explorer_data(shown: xr.Dataset, result: xr.Dataset, info: ResultInfo) -> dict[str, Any]:
    """What the page's script needs. `info` is that of `result`."""
    sets = _site_sets(shown, result)
    box = sets[0]["box"]
    hours, labels = _durations(result, info)
    has_one_climate = info.has_trend and "covariate" not in result.dims
    return {
        "sets": sets,
        "outlines": payload.packed_outlines(*box[:4]) if box else None,
        "quantity": "Ratio" if info.is_comparison else "Return level",
        "units": pretty_units(result["return_level"]),
        "description": info.description,
        "climate": climate_label(result) if has_one_climate else "",
        "confidence": 100 * info.confidence,
        "periods": result["return_period"].values.tolist(),
        "periodNames": [spell_period(period) for period in result["return_period"].values],
        "hours": hours,
        "durations": labels,
        "ticks": [spell_length(length * HOUR) for length in hours],
        "layers": payload.layer_names(result),
        "meanings": MEANINGS,
        **payload.flags(result, shown),
    }


def _site_sets(shown: xr.Dataset, result: xr.Dataset) -> list[dict[str, Any]]:
    """The sites come last, so that they are drawn on top of their surface."""
    decimals = decimals_for(result["return_level"])
    if shown is result:
        sites = payload.packed_sites(result, decimals, payload.MOST_BYTES)
        return [sites | {"kriged": False}]
    surface = payload.packed_sites(shown, decimals, 2 * payload.MOST_BYTES // 3)
    sets = [surface | {"kriged": True}]
    if len(payload.place_dims(result)) == 1:
        sets.append(payload.packed_sites(result, decimals, payload.MOST_BYTES // 3))
    return sets


def _durations(result: xr.Dataset, info: ResultInfo) -> tuple[list[float], list[str]]:
    """The hours and the label of each duration; without durations, those of the time step."""
    if not info.has_durations:
        return [info.step_hours], [info.step_label]
    axis = result["duration"]
    durations = list(axis) if axis.ndim else [axis]
    hours = [float(duration) for duration in durations]
    labels = [duration_label(duration) for duration in durations]
    return hours, labels


def _headline(result: xr.Dataset, info: ResultInfo) -> str:
    levels = result["return_level"]
    has_levels = any_level(levels.notnull())
    n_with_levels = int(has_levels.sum())
    headline = f"Levels at {n_with_levels:,} of {has_levels.size:,} sites"
    if "n_years" in result and n_with_levels:
        typical_years = median_of(result["n_years"].where(has_levels))
        headline += f", typically from {typical_years:.0f} years"
    units = pretty_units(levels)
    if units:
        headline += f", in {units}"
    if info.has_durations:
        headline += f". Durations: {describe_durations(result)}"
    return f"{headline}."


def _statuses(result: xr.Dataset) -> list[tuple[str, int]]:
    """How many sites have each status, for those that any has."""
    if "status" not in result:
        return []
    counts = []
    for code, name in flag_meanings(result["status"]).items():
        count = int((result["status"] == code).sum())
        if count:
            counts.append((name, count))
    return counts


def _spell(name: str, value: Any) -> str:
    if name == "months":
        return spell_season(value) if value else "all in the data"
    if isinstance(value, list):
        return ", ".join(_spell("", item) for item in value) or "none"
    if value is None:
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
