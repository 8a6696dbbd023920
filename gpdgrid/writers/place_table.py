"""One place's levels, or the rarity of one storm there, as text to read."""

import textwrap

import numpy as np
import xarray as xr

from gpdgrid.core.lengths import HOUR, describe_length
from gpdgrid.results.captions import (
    climate_label,
    count_flags,
    decimals_for,
    duration_label,
    has_durations,
    has_trend,
    spell_number,
    units_of,
)
from gpdgrid.results.comparison import as_levels, is_comparison
from gpdgrid.results.description import description
from gpdgrid.results.frequency import periods_between, return_periods
from gpdgrid.results.status import ADVICE
from gpdgrid.results.variables import LEVELS, recorded_options

_WIDTH = 100


def levels_text(site: xr.Dataset, place: str) -> str:
    """Durations by periods, with each interval under its level."""
    kind = "Ratios" if is_comparison(site) else "Return levels"
    site = as_levels(site)
    decimals, rows = decimals_for(site["return_level"]), []
    for label, row in _rows(site):
        level, lower, upper = (
            [spell_number(x, decimals) for x in row[name].values] if name in row else []
            for name in LEVELS
        )
        rows.append([label, *level])
        if set(lower + upper) - {"–"}:
            ends = zip(lower, upper, strict=True)
            rows.append(["", *("none" if a == b == "–" else f"{a}–{b}" for a, b in ends)])
    header = ["", *(f"{period:g}-year" for period in site["return_period"].values)]
    units = f" in {units}" if (units := units_of(site["return_level"])) else ""
    bounded = f", with {_confidence(site)} intervals" * any(not row[0] for row in rows)
    return _page(f"{kind}{units}{bounded}", site, place, [header, *rows])


def storm_periods(site: xr.Dataset, depth: float) -> xr.Dataset:
    """`site`, with how rare `depth` is there."""
    period = return_periods(site, depth)
    found = {"storm": xr.full_like(period, depth), "storm_period": period}
    for name, bound in (("storm_period_lower", LEVELS[2]), ("storm_period_upper", LEVELS[1])):
        if bound in site and site.sizes["return_period"] > 1:
            found[name] = periods_between(site[bound], xr.DataArray(depth))
    return site.assign(found)


def storm_text(site: xr.Dataset, place: str) -> str:
    """From `storm_periods`."""
    depth = float(site["storm"].max())
    rows = [["", "Return period (years)", f"{_confidence(site)} interval"]]
    for label, row in _rows(site):
        ends = [
            _spell_period(row, name, bound, depth)
            for name, bound in (
                ("storm_period_lower", LEVELS[2]),
                ("storm_period_upper", LEVELS[1]),
            )
        ]
        period = _spell_period(row, "storm_period", LEVELS[0], depth)
        rows.append([label, period, " to ".join(dict.fromkeys(ends))])
    title = f"How rare {depth:g} {units_of(site['return_level'])} is"
    return _page(title, site, place, rows)


def _spell_period(row: xr.Dataset, name: str, curve: str, depth: float) -> str:
    period = float(row[name]) if name in row else np.nan
    if np.isinf(period):
        return "beyond the end of the fitted tail"
    if np.isfinite(period):
        return "over 10,000" if period > 1e4 else f"{float(f'{period:.3g}'):,g}"
    if curve == LEVELS[0] and "rate" in row and np.isfinite(rate := float(row["rate"])):
        return f"under {1 / rate:.2g} (below the threshold)"
    known = row[curve].dropna("return_period") if curve in row else np.empty(0)
    if not known.size:
        return "–"
    periods = row[curve].dropna("return_period")["return_period"].values
    return f"under {periods.min():g}" if depth < known.min() else f"over {periods.max():g}"


def _confidence(site: xr.Dataset) -> str:
    return f"{100 * recorded_options(site).get('confidence', 0.95):g}%"


def _rows(site: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    dims = [dim for dim in site["return_level"].dims if dim != "return_period"]
    rows = []
    for index in np.ndindex(*(site.sizes[dim] for dim in dims)):
        row = site.isel(dict(zip(dims, index, strict=True)))
        step = site.attrs.get("time_step_hours", 24)
        whole = "Calendar day" if step == 24 else describe_length(step * HOUR)
        words = [duration_label(row) if has_durations(row) else whole]
        for dim, number in zip(dims, index, strict=True):
            if dim == "covariate" and has_trend(row):
                words.append(climate_label(row))
            elif dim != "duration":
                words.append(f"{dim}={row[dim].values if dim in row.coords else number}")
        rows.append((", ".join(words), row))
    return rows


def _page(title: str, site: xr.Dataset, place: str, rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if has_trend(site) and "covariate" not in site.dims:
        climate = climate_label(site)
        title += f", for {'the ' * ('climate' in climate)}{climate}"
    above = [f"{title}.", f"{description(site)}." * bool(description(site)), place]
    if "n_years" in site:
        above[-1] += f" {float(site['n_years'].max()):.0f} years of data."
    wrapped = [
        [textwrap.fill(line, _WIDTH) for line in lines if line] for lines in (above, cautions(site))
    ]
    return "\n".join([*wrapped[0], "", *table, "", *(wrapped[1] or ["No cautions."])])


def cautions(site: xr.Dataset) -> list[str]:
    """The site's own, or those of the gauges nearest to a kriged place."""
    if "caution" in site:
        return [f"Caution, {name}: {ADVICE[name]}" for name in count_flags(site["caution"])]
    return [
        f"Caution at {gauge['nearest_station'].item()}, {name}: {ADVICE[name]}"
        for index in range(site.sizes.get("nearest", 0) * ("nearest_caution" in site))
        for gauge in [site.isel(nearest=index)]
        for name in count_flags(gauge["nearest_caution"])
    ]
