"""A result in a few lines, for the commands to print."""

import textwrap

import numpy as np
import xarray as xr

from gpdgrid.core import constants
from gpdgrid.results.captions import climate_label, describe_durations
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.notes import Cautions
from gpdgrid.results.record import describe_review
from gpdgrid.results.significance import stands_out
from gpdgrid.results.status import Status
from gpdgrid.results.streaming import median_of
from gpdgrid.results.variables import TRENDS

_WIDTH = 100
_MOST_SITES_NAMED = 5
_HOURS_PER_YEAR = 365.25 * 24


def summarize(result: xr.Dataset) -> str:
    """Sites by status, and what the user should know about them."""
    info = ResultInfo.of(result)
    is_fitted = result["status"].values == Status.OK
    n_fitted = int(is_fitted.sum())
    n_durations = result.sizes.get("duration", 1) if info.has_durations else 1

    lines = _count_statuses(result, n_durations)
    if info.description:
        lines.append(f"{info.description}.")
    if info.has_durations:
        lines.append(f"Durations: {describe_durations(result)}.")
    lines += _describe_amounts(result, info)
    if "pool_radius" in result and n_fitted:
        radii = np.unique(result["pool_radius"].values[is_fitted])
        lines.append("Pooled within " + " or ".join(f"{radius:.4g}" for radius in radii) + " km.")
    if info.has_trend and n_fitted:
        lines.append(f"Levels are for the {climate_label(result)}.")
        lines += describe_trend(result)
    lines += _count_short_records(result, info)
    lines += [textwrap.fill(sentence, _WIDTH) for sentence in describe_review(info.record)]
    if n_fitted:
        lines += Cautions(result).paragraphs(_MOST_SITES_NAMED)
    return "\n".join(lines)


def describe_trend(result: xr.Dataset) -> list[str]:
    """The median trend, and where it stands out."""
    covariate = ResultInfo.of(result).covariate
    is_known = np.isfinite(result["trend"].values)
    if covariate is None or not is_known.any():
        return []
    middle, low, high = np.expm1([median_of(result[name]) for name in TRENDS])
    lines = [
        f"Median trend {middle:+.2%} ({low:+.2%} to {high:+.2%}) per {covariate.one_unit}; "
        f"distinguishable from zero at {int(stands_out(result).sum()):,} of {is_known.sum():,} "
        f"fits (false discovery rate {constants.FALSE_DISCOVERY_RATE:.0%}).",
    ]
    if "trend_radius" in result:
        radius = np.nanmedian(result["trend_radius"].values[is_known])
        lines.append(f"The trend is pooled within {radius:.4g} km.")
    return lines


def _count_statuses(result: xr.Dataset, n_durations: int) -> list[str]:
    statuses = result["status"].values
    n_sites = statuses.size // n_durations
    heading = "1 site" if n_sites == 1 else f"{n_sites:,} sites"
    if n_durations > 1:
        heading += f" × {n_durations} durations"
    lines = [heading]
    for status in Status:
        count = int((statuses == status).sum())
        if count:
            lines.append(f"  {status.name.lower():<13}{count:>11,}  {count / statuses.size:6.1%}")
    return lines


def _describe_amounts(result: xr.Dataset, info: ResultInfo) -> list[str]:
    """The mean and the highest value, in which wrong units show."""
    if "highest" not in result:
        return []
    years = result["n_years"].where(np.isfinite(result["mean_precipitation"]), 0)
    totals = xr.Dataset(
        {
            "highest": result["highest"].fillna(-np.inf).max(),
            "sum": (result["mean_precipitation"].where(years > 0, 0) * years).sum(),
            "years": years.sum(),
        }
    ).compute()
    if not totals["years"] > 0:
        return []
    mean = float(totals["sum"] / totals["years"])
    units = result["mean_precipitation"].attrs.get("units", "")
    text = f"Mean {mean:.3g} {units}".rstrip()
    if units == "mm" and info.recorded_step_hours:
        yearly = f"{mean * _HOURS_PER_YEAR / info.recorded_step_hours:,.0f} a year"
        if info.options.get("months"):
            yearly += " at that rate"
        text += f" a step ({yearly})"
    return [f"{text}; highest {float(totals['highest']):,.5g}."]


def _count_short_records(result: xr.Dataset, info: ResultInfo) -> list[str]:
    min_years = info.options.get("min_years")
    if not min_years or "n_years" not in result:
        return []
    has_too_few = result["status"].values == Status.TOO_FEW_DATA
    count = int((has_too_few & (result["n_years"].values < min_years)).sum())
    if not count:
        return []
    return [f"Shorter than --min-years (min_years={min_years:g}): {count:,}."]
