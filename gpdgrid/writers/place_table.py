"""One place's levels, or the rarity of one storm there, as text to read."""

import textwrap

import numpy as np
import xarray as xr

from gpdgrid.core.probabilities import spell_period
from gpdgrid.core.words import printable
from gpdgrid.results.captions import (
    climate_label,
    decimals_for,
    duration_label,
    spell_number,
    why_too_short,
)
from gpdgrid.results.cf import units_of
from gpdgrid.results.comparison import as_levels
from gpdgrid.results.consistency import only_if_consistent
from gpdgrid.results.frequency import periods_between, return_periods
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.notes import Cautions
from gpdgrid.results.variables import BOUNDS

_WIDTH = 100
_MISSING = "–"
_MOST_SITES_NAMED = 20
_LONGEST_SPELT_PERIOD = 10_000  # years
# A storm is least rare if the levels are at their upper bounds.
_CURVE_OF_BOUND = {
    "storm_period_lower": "return_level_upper",
    "storm_period_upper": "return_level_lower",
}


def levels_text(site: xr.Dataset, place: str) -> str:
    """Durations by periods, with each interval under its level."""
    info = ResultInfo.of(site)
    site = as_levels(site)
    decimals = decimals_for(site["return_level"])

    periods = [spell_period(period) for period in site["return_period"].values]
    table = [["", *periods]]
    has_intervals = False
    for label, row in _rows(site, info):
        table.append([label, *_spell_levels(row["return_level"], decimals)])
        intervals = _spell_intervals(row, decimals)
        if intervals:
            table.append(["", *intervals])
            has_intervals = True

    title = "Ratios" if info.is_comparison else "Return levels"
    units = units_of(site["return_level"])
    if units:
        title += f" in {units}"
    if has_intervals:
        title += f", with {_confidence(info)} intervals"
    return _page(title, site, info, place, table, why_too_short(site))


def _spell_levels(levels: xr.DataArray, decimals: int) -> list[str]:
    return [spell_number(level, decimals) for level in levels.values]


def _spell_intervals(row: xr.Dataset, decimals: int) -> list[str]:
    """One for each period, or none at all if no period has one."""
    if not any(name in row and row[name].notnull().any() for name in BOUNDS):
        return []
    lower_bounds = _spell_levels(row["return_level_lower"], decimals)
    upper_bounds = _spell_levels(row["return_level_upper"], decimals)
    intervals = []
    for lower, upper in zip(lower_bounds, upper_bounds, strict=True):
        is_missing = lower == _MISSING and upper == _MISSING
        intervals.append("none" if is_missing else f"{lower}–{upper}")
    return intervals


def storm_periods(site: xr.Dataset, depth: float) -> xr.Dataset:
    """`site`, which is in memory, with how rare `depth` is there.

    The period comes from the curve and its interval from the stored bounds, so they must agree.
    """
    only_if_consistent(site["return_level"], site)
    period = return_periods(site, depth)
    found = {"storm": xr.full_like(period, depth), "storm_period": period}
    for name, curve in _CURVE_OF_BOUND.items():
        if curve in site and site.sizes["return_period"] > 1:
            found[name] = periods_between(site[curve], xr.DataArray(depth))
    return site.assign(found)


def storm_text(site: xr.Dataset, place: str) -> str:
    """From `storm_periods`."""
    info = ResultInfo.of(site)
    depth = float(site["storm"].max())
    table = [["", "Return period (years)", f"{_confidence(info)} interval"]]
    for label, row in _rows(site, info):
        period = _spell_rarity(row, "storm_period", "return_level", depth)
        ends = [_spell_rarity(row, name, curve, depth) for name, curve in _CURVE_OF_BOUND.items()]
        shortest, longest = ends
        interval = shortest if shortest == longest else f"{shortest} to {longest}"
        table.append([label, period, interval])
    units = units_of(site["return_level"])
    return _page(f"How rare {depth:g} {units} is", site, info, place, table)


def _spell_rarity(row: xr.Dataset, name: str, curve: str, depth: float) -> str:
    """The period called `name`, which was read off the levels called `curve`."""
    period = float(row[name]) if name in row else np.nan
    if np.isinf(period):
        return "beyond the end of the fitted tail"
    if period > _LONGEST_SPELT_PERIOD:
        return f"over {_LONGEST_SPELT_PERIOD:,}"
    if np.isfinite(period):
        rounded = float(f"{period:.3g}")
        return f"{rounded:,g}"
    if curve == "return_level" and "rate" in row:
        rate = float(row["rate"])
        if np.isfinite(rate):
            return f"under {1 / rate:.2g} (below the threshold)"
    if curve not in row:
        return _MISSING
    return _spell_outside(row[curve], depth)


def _spell_outside(levels: xr.DataArray, depth: float) -> str:
    """The period of a depth that lies below or above all these levels."""
    known = levels.dropna("return_period")
    if not known.size:
        return _MISSING
    periods = known["return_period"].values
    if depth < known.min():
        return f"under {periods.min():g}"
    return f"over {periods.max():g}"


def _confidence(info: ResultInfo) -> str:
    return f"{100 * info.confidence:g}%"


def _rows(site: xr.Dataset, info: ResultInfo) -> list[tuple[str, xr.Dataset]]:
    """The label and the levels of each duration, climate, member and so on."""
    dims = [dim for dim in site["return_level"].dims if dim != "return_period"]
    shape = [site.sizes[dim] for dim in dims]
    rows = []
    for index in np.ndindex(*shape):
        position = dict(zip(dims, index, strict=True))
        row = site.isel(position)
        words = [duration_label(row) if info.has_durations else info.step_label]
        for dim, number in position.items():
            if dim == "covariate" and info.has_trend:
                words.append(climate_label(row))
            elif dim != "duration":
                label = row[dim].values if dim in row.coords else number
                words.append(f"{dim}={label}")
        rows.append((printable(", ".join(words)), row))
    return rows


def _page(
    title: str,
    site: xr.Dataset,
    info: ResultInfo,
    place: str,
    table: list[list[str]],
    remark: str = "",
) -> str:
    """The heading, the table and the cautions, with a blank line between them."""
    if info.has_trend and "covariate" not in site.dims:
        climate = climate_label(site)
        article = "the " if "climate" in climate else ""
        title += f", for {article}{climate}"
    if "n_years" in site:
        n_years = float(site["n_years"].max())
        place += f" {n_years:.0f} years of data."

    heading = [f"{title}."]
    if info.description:
        heading.append(f"{info.description}.")
    if place:
        heading.append(place)
    footing = Cautions(site).paragraphs(_MOST_SITES_NAMED)
    if remark:
        footing.insert(0, _wrapped([remark]))
    return "\n\n".join([_wrapped(heading), _aligned(table), "\n".join(footing)])


def _wrapped(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(printable(line), _WIDTH) for line in lines)


def _aligned(table: list[list[str]]) -> str:
    """With labels to the left, and numbers to the right."""
    columns = zip(*table, strict=True)
    label_width, *widths = [max(map(len, column)) for column in columns]
    lines = []
    for label, *numbers in table:
        cells = [label.ljust(label_width)]
        for number, width in zip(numbers, widths, strict=True):
            cells.append(number.rjust(width))
        lines.append("  ".join(cells))
    return "\n".join(lines)
