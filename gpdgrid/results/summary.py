"""A result in a few lines, for the commands to print."""

import numpy as np
import xarray as xr

from gpdgrid.results.captions import (
    climate_label,
    count_flags,
    describe_durations,
    has_durations,
    has_trend,
)
from gpdgrid.results.climates import FALSE_DISCOVERY_RATE, stands_out
from gpdgrid.results.description import description
from gpdgrid.results.status import ADVICE, Status
from gpdgrid.results.variables import TRENDS, recorded_options

_CLUSTERED_BELOW = 0.7  # of the extremal index
_MANY_SITES = 0.25
_POOR_FIT = 0.001


def summarize(result: xr.Dataset) -> str:
    """Sites by status, and what the user should know about them."""
    status = result["status"].values
    counts = {s.name.lower(): int((status == s).sum()) for s in Status}
    n_durations = result.sizes.get("duration", 1) if has_durations(result) else 1
    n_sites, fitted = status.size // n_durations, "fitted sites" if n_durations == 1 else "fits"
    lines = [f"{n_sites:,} site{'s' * (n_sites != 1)}"]
    lines[0] += f" × {n_durations} durations" * (n_durations > 1)
    lines += [f"  {name:<13}{n:>11,}  {n / status.size:6.1%}" for name, n in counts.items() if n]
    lines += [f"{description(result)}."] * bool(description(result))
    if has_durations(result):
        lines.append(f"Durations: {describe_durations(result)}.")
    if "highest" in result and np.isfinite(result["highest"].values).any():
        lines.append(_describe_amounts(result))
    if "pool_radius" in result and counts["ok"]:
        radii = np.unique(result["pool_radius"].values[status == Status.OK])
        lines.append("Pooled within " + " or ".join(f"{r:.4g}" for r in radii) + " km.")
    if has_trend(result) and counts["ok"]:
        lines += [f"Levels are for the {climate_label(result)}.", *describe_trend(result)]
    options = recorded_options(result)
    if counts["too_few_data"] and "n_years" in result and (least := options.get("min_years")):
        short = int(((status == Status.TOO_FEW_DATA) & (result["n_years"].values < least)).sum())
        lines += [f"Shorter than --min-years (min_years={least:g}): {short:,}."] * bool(short)
    if "p_value" in result and (poor := int((result["p_value"].values < _POOR_FIT).sum())):
        lines.append(
            f"The test rejects the fit (p < {_POOR_FIT}) at {poor:,} of {counts['ok']:,} {fitted}; "
            "their thresholds are probably too low."
        )
    if "extremal_index" in result and not options.get("decluster"):
        clustered = int((result["extremal_index"].values < _CLUSTERED_BELOW).sum())
        if clustered and clustered >= _MANY_SITES * counts["ok"]:
            lines.append(
                f"Exceedances are clustered at {clustered:,} of {counts['ok']:,} {fitted} "
                f"(extremal index below {_CLUSTERED_BELOW}) and were not declustered, so intervals "
                'may be too narrow. Consider --decluster auto (decluster="auto").'
            )
    if "caution" in result and (flagged := np.count_nonzero(result["caution"].values)):
        lines.append(f"Cautions at {flagged:,} of {counts['ok']:,} {fitted}:")
        for name, count in count_flags(result["caution"]).items():
            lines.append(f"  {name:<18}{count:>6,}  {ADVICE[name]}")
    return "\n".join(lines)


def _describe_amounts(result: xr.Dataset) -> str:
    """The mean and the highest value, in which wrong units show."""
    means, years = (a.values for a in xr.broadcast(result["mean_precipitation"], result["n_years"]))
    known = np.isfinite(means) & (years > 0)
    units = result["mean_precipitation"].attrs.get("units", "")
    mean = np.average(means[known], weights=years[known])
    text = f"Mean {mean:.3g} {units}".rstrip()
    if units == "mm" and (hours := result.attrs.get("time_step_hours")):
        rate = " at that rate" * bool(recorded_options(result).get("months"))
        text += f" a step ({mean * 365.25 * 24 / hours:,.0f} a year{rate})"
    return f"{text}; highest {np.nanmax(result['highest'].values):,.5g}."


def describe_trend(result: xr.Dataset) -> list[str]:
    if result["trend"].isnull().all():
        return []
    about, known = result["reference_year"].attrs, np.isfinite(result["trend"].values)
    trend, lower, upper = (result[name].values[known] for name in TRENDS)
    unit = about.get("covariate_units", f"unit of {about['covariate']}")
    middle, low, high = np.expm1(np.median([trend, lower, upper], axis=1))
    lines = [
        f"Median trend {middle:+.2%} ({low:+.2%} to {high:+.2%}) per {unit}; "
        f"distinguishable from zero at {int(stands_out(result).sum()):,} of {trend.size:,} "
        f"fits (false discovery rate {FALSE_DISCOVERY_RATE:.0%}).",
    ]
    if "trend_radius" in result:
        radius = np.nanmedian(result["trend_radius"].values[known])
        lines.append(f"The trend is pooled within {radius:.4g} km.")
    if np.mean((lower < 0) & (upper > 0)) > 0.5:
        cure = "Use a longer record" if "trend_radius" in result else "Add --pool auto"
        lines.append(
            "The trend is mostly noise: its interval holds zero at most sites, and its error is in "
            f"the levels too. {cure}, or leave the covariate out."
        )
    return lines
