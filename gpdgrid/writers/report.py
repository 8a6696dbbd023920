"""One self-contained page about a result, for readers who write no code."""

import base64
import calendar
import io
import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid import __version__
from gpdgrid.analysis.labels import (
    any_level,
    climate_label,
    count_flags,
    describe_durations,
    flag_meanings,
    has_durations,
    has_trend,
)
from gpdgrid.analysis.result import recorded_options
from gpdgrid.analysis.status import ADVICE
from gpdgrid.geo.georeference import positions
from gpdgrid.interpolation.surface_dataset import validation_rows
from gpdgrid.plot.figures import pretty_units
from gpdgrid.plot.site_maps import map_figure
from gpdgrid.writers import Content
from gpdgrid.writers.site_table import site_dims, site_table

_DPI = 160
_MOST_PANELS = 12
_STATUSES = {
    "ok": "A threshold was chosen and levels were estimated.",
    "no_data": "There are no values, as at sea.",
    "too_few_data": "The record is too short, or has too few large values.",
    "all_rejected": "The tail model fitted at none of the thresholds tried.",
    "fit_failed": "No estimate could be found.",
    "not_computed": "The run did not reach this site.",
}
_SETTINGS = {
    "method": "paper lets tests choose the threshold; design weighs the shape against a prior",
    "shape_prior": "The mean and spread of the tail's shape, before the data are seen",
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
    "dim": "The time dimension",
    "observations_per_year": "For series without dates",
    "max_distance": "Interpolation: the farthest distance from a site, in km",
    "drift": "Interpolation: what levels were taken to follow",
    "n_sites": "Interpolation: the number of sites used",
}


def write_report(content: Content, file: Path) -> None:
    data, source = content
    page = render_report(data) if source is None else render_report(source, data)
    file.write_text(page, encoding="utf-8")


def render_report(result: xr.Dataset, surface: xr.Dataset | None = None) -> str:
    """The page for a result, and for the surface that was interpolated from it, if any."""
    place = positions(result)
    mappable = place is not None and bool(place[0].notnull().any())
    is_grid = place is not None and place[0].ndim == 2
    interpolated = surface if surface is not None else result
    template = jinja2.Template(
        (files("gpdgrid.writers") / "report.html").read_text(encoding="utf-8"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return template.render(
        version=__version__,
        headline=_headline(result),
        level_maps=_level_maps(result, surface, is_grid) if mappable else [],
        site_maps=_site_maps(result) if mappable else [],
        validation=validation_rows(interpolated) if "leave_one_out_rmse" in interpolated else [],
        statuses=_statuses(result),
        cautions=[(name, f"{n:,}", ADVICE[name]) for name, n in _cautions(result).items()],
        caution_maps=_caution_maps(result) if mappable else [],
        settings=_settings(result, interpolated),
        **({"rows": []} if is_grid else _table(result)),
    )


def _headline(result: xr.Dataset) -> str:
    has_levels = any_level(result.return_level.notnull())
    parts = [f"Levels at {int(has_levels.sum()):,} of {has_levels.size:,} sites"]
    if "n_years" in result and has_levels.any():
        parts.append(f"typically from {float(result.n_years.where(has_levels).median()):.0f} years")
    if units := pretty_units(result.return_level):
        parts.append(f"in {units}")
    months = recorded_options(result).get("months")
    season = f" Season: {_value('months', months)}." if months and len(months) < 12 else ""
    durations = f" Durations: {describe_durations(result)}." if has_durations(result) else ""
    climate = f" For: {climate_label(result.return_level)}." if has_trend(result) else ""
    return f"{', '.join(parts)}.{season}{durations}{climate}"


def _level_maps(result: xr.Dataset, surface: xr.Dataset | None, is_grid: bool) -> list[Any]:
    pictures = []
    dots = None if is_grid else result
    main = (result if surface is None else surface).return_level
    if main.sizes.get("return_period", 1) > 1:  # a shared colour scale hides each map's detail
        index = int(np.abs(np.log(main.return_period.values / 100)).argmin())
        caption = f"The {main.return_period.values[index]:g}-year level."
        marks = None if surface is None else dots
        pictures.append(_picture(main.isel(return_period=index), caption, marks))
    if surface is not None:
        caption = "Return levels between the sites, by kriging. Blank places are at sea or too far."
        pictures.append(_picture(surface.return_level, caption, dots))
    caption = "Return levels at each site."
    if not is_grid and result.return_level.isnull().any():
        caption += " A cross marks a site without one."
    pictures.append(_picture(result.return_level, caption))
    spread = (result if surface is None else surface).get("return_level_std")
    if spread is not None:
        pictures.append(_picture(spread, "The standard error of the mapped levels.", dots))
    return pictures


def _site_maps(result: xr.Dataset) -> list[Any]:
    captions = {
        "status": "The status of each site.",
        "percentile": "The chosen threshold, as a percentile of the site's values.",
        "filled": "Cells whose levels come from their neighbours.",
    }
    return [
        _picture(result[name], caption)
        for name, caption in captions.items()
        if name in result and (result[name] > 0).any()
    ]


def _cautions(result: xr.Dataset) -> dict[str, int]:
    return count_flags(result["caution"]) if "caution" in result else {}


def _caution_maps(result: xr.Dataset) -> list[Any]:
    if not _cautions(result):
        return []
    return [_picture(result["caution"].where(result["status"] == 1), "Cautions at each site.")]


def _picture(array: xr.DataArray, caption: str, stations: xr.Dataset | None = None) -> Any:
    place = positions(array)
    assert place is not None
    if array.size > _MOST_PANELS * place[0].size:
        others = [dim for dim in array.dims if dim not in (*place[0].dims, "return_period")]
        array = array.isel({dim: [0] for dim in others})
        caption += "".join(f" Only the first {dim} is shown." for dim in others)
        if (count := array.sizes.get("return_period", 0)) > _MOST_PANELS:
            array = array.isel(return_period=np.linspace(0, count - 1, _MOST_PANELS).astype(int))
    buffer = io.BytesIO()
    map_figure(array, stations).savefig(buffer, format="png", dpi=_DPI, bbox_inches="tight")
    pixels = int.from_bytes(buffer.getvalue()[16:20])  # the width, in a PNG's header
    png = base64.b64encode(buffer.getvalue()).decode()
    return {"png": png, "width": round(pixels * 90 / _DPI), "caption": caption}


def _statuses(result: xr.Dataset) -> list[tuple[str, str, str]]:
    if "status" not in result:
        return []
    return [
        (name, f"{count:,}", _STATUSES.get(name, ""))
        for code, name in flag_meanings(result.status).items()
        if (count := int((result.status == code).sum()))
    ]


def _settings(result: xr.Dataset, interpolated: xr.Dataset) -> list[tuple[str, str, str]]:
    options = recorded_options(result) | json.loads(
        interpolated.attrs.get("gpdgrid_interpolation", "{}")
    )
    return [(name, _value(name, value), _SETTINGS.get(name, "")) for name, value in options.items()]


def _value(name: str, value: Any) -> str:
    if name == "months":
        months = sorted(value or range(1, 13))
        first = next((m for m in months if (m - 2) % 12 + 1 not in months), None)
        if first is None:
            return "all in the data"
        return ", ".join(
            calendar.month_abbr[m] for m in sorted(months, key=lambda m: (m - first) % 12)
        )
    if isinstance(value, list):
        return ", ".join(_value("", item) for item in value) or "none"
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _table(result: xr.Dataset) -> dict[str, Any]:
    if "return_period" not in result.dims:
        return {"rows": []}
    periods = [f"{period:g}" for period in result.return_period.values]
    extras = {"n_years": "Years", "threshold": "Threshold"}
    extras = {name: heading for name, heading in extras.items() if name in result}
    labels = ["name", *map(str, site_dims(result))]
    typical = np.abs(result.return_level.values[np.isfinite(result.return_level.values)])
    digits = max(0, 2 - int(np.floor(np.log10(np.median(typical) or 1)))) if typical.size else 0

    def number(value: float) -> str:
        return "–" if pd.isna(value) else f"{value:,.{digits}f}".replace("inf", "∞")

    def level(site: Any, period: str) -> tuple[str, str]:
        value, low, high = (
            site.get(f"return_level{s}_{period}yr") for s in ("", "_lower", "_upper")
        )
        bounded = pd.notna(low) or pd.notna(high)
        return number(value), f"{number(low)}–{number(high)}" if bounded else ""

    rows = []
    for site in site_table(result).to_dict("records"):
        words = [str(site[label]) for label in labels if pd.notna(site.get(label))]
        words = [word for word in words if word] or ["Series"]
        if pd.notna(site.get("lat")) and pd.notna(site.get("lon")):
            words.append(f"{site['lat']:.2f}°, {site['lon']:.2f}°")
        if has_durations(result):
            words.append(f"{site['duration']:g} hours")
        status = site.get("status", "ok")
        cells = [(f"{site[n]:.0f}" if n == "n_years" else number(site[n]), "") for n in extras]
        rows.append(
            {
                "name": words[0],
                "details": words[1:],
                "cautions": site.get("caution", "").replace(" ", ", "),
                "problem": "" if status == "ok" else _STATUSES.get(status, status),
                "cells": cells + [level(site, period) for period in periods],
            }
        )
    note = f"Levels are in {pretty_units(result.return_level) or 'the units of the data'}."
    if "return_level_lower" in result and result.return_level_lower.notnull().any():
        confidence = 100 * recorded_options(result).get("confidence", 0.95)
        note += f" Under each is its {confidence:g}% confidence interval."
    headings = [*extras.values(), *(f"{period}-year" for period in periods)]
    return {"rows": rows, "headings": headings, "table_note": note}
