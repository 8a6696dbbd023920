"""What a result is of, in one line that every file and figure repeats."""

import calendar
import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from gpdgrid.core.lengths import HOUR, describe_length


def describe_fit(
    data: xr.DataArray, steps: Any, step_days: float | None, options: Any
) -> dict[str, Any]:
    """The attributes that say what was fitted: `steps` of `data`, with these `Options`."""
    facts: dict[str, Any] = {"variable": str(data.attrs.get("long_name") or data.name or "values")}
    months, index = None, data.indexes.get(options.dim)
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        dates: Any = index[steps]
        months = set(dates.month)
        facts |= {"first_year": int(dates[0].year), "last_year": int(dates[-1].year)}
    if step_days:
        facts["time_step_hours"] = round(24 * step_days, 6)
    return facts | {"description": _sentence(facts, options.settings(), months)}


def description(data: xr.Dataset | xr.DataArray) -> str:
    """Empty if it is not known. Older stores recorded only their options."""
    if "description" in data.attrs or "gpdgrid_options" not in data.attrs:
        return str(data.attrs.get("description", ""))
    settings = json.loads(data.attrs["gpdgrid_options"])
    return _sentence(data.attrs, settings, settings.get("months"))


def spell_season(months: Iterable[int] | None) -> str:
    """Such as 'Nov-Mar'."""
    inside = set(months or range(1, 13))
    runs = []
    for first in sorted(m for m in inside if (m - 2) % 12 + 1 not in inside):
        last = first
        while last % 12 + 1 in inside:
            last = last % 12 + 1
        runs.append("-".join(calendar.month_abbr[m] for m in dict.fromkeys([first, last])))
    return " and ".join(runs) or "all year"


def _sentence(facts: Mapping[Any, Any], settings: Mapping[str, Any], months: Any) -> str:
    """In plain ASCII, which spreadsheets and GIS programs all read."""
    subject, hours = facts.get("variable", "values"), facts.get("time_step_hours")
    step = "daily" if hours == 24 else describe_length(hours * HOUR) if hours else ""
    subject = subject if step in subject.lower() else f"{step} {subject}"
    subject = f"sliding totals of {subject}" if settings.get("durations") else subject
    years = f"{facts['first_year']}-{facts['last_year']}" if "first_year" in facts else None
    method = [f"{settings.get('method', 'paper')} method"]
    method += ["pooled"] * bool(settings.get("pool"))
    method += ["declustered"] * bool(settings.get("decluster"))
    method += [f"trend in {settings.get('covariate')}"] * bool(settings.get("covariate"))
    season = spell_season(months) if months else "season of the data"
    return ", ".join(
        [subject[:1].upper() + subject[1:], season, years or "years not recorded", *method]
    )
