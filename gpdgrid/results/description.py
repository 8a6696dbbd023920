"""What a fit is of, in one line that every file and figure repeats."""

import calendar
from collections.abc import Iterable, Mapping
from typing import Any

from gpdgrid.core.lengths import HOUR, describe_length


def describe_fit(
    variable: str,
    step_hours: float | None,
    months: Iterable[int] | None,
    years: tuple[int, int] | None,
    settings: Mapping[str, Any],
) -> str:
    """Such as 'Daily precipitation, Nov-Mar, 1971-2020, design method, pooled'.

    It is in plain ASCII, which spreadsheets and GIS programs all read.
    """
    subject = _with_step(variable, step_hours)
    if settings.get("durations"):
        subject = f"sliding totals of {subject}"
    method = settings.get("method", "paper")
    phrases = [
        subject[:1].upper() + subject[1:],
        spell_season(months) if months else "season of the data",
        f"{years[0]}-{years[1]}" if years else "years not recorded",
        "L-moments of annual maxima" if method == "lmoments" else f"{method} method",
    ]
    if settings.get("pool"):
        phrases.append("pooled")
    if settings.get("decluster"):
        phrases.append("declustered")
    if settings.get("covariate"):
        phrases.append(f"trend in {settings['covariate']}")
    return ", ".join(phrases)


def spell_season(months: Iterable[int] | None) -> str:
    """Such as 'Nov-Mar', or 'Jan and Jun-Aug'."""
    in_season = set(months or range(1, 13))
    openings = sorted(in_season - {_next_month(month) for month in in_season})
    runs = []
    for first in openings:
        last = first
        while _next_month(last) in in_season:
            last = _next_month(last)
        if last == first:
            runs.append(calendar.month_abbr[first])
        else:
            runs.append(f"{calendar.month_abbr[first]}-{calendar.month_abbr[last]}")
    return " and ".join(runs) or "all year"


def _next_month(month: int) -> int:
    return month % 12 + 1


def _with_step(variable: str, step_hours: float | None) -> str:
    """The variable's name, preceded by its time step unless it names that itself."""
    if not step_hours:
        return variable
    step = "daily" if step_hours == 24 else describe_length(step_hours * HOUR)
    return variable if step in variable.lower() else f"{step} {variable}"
