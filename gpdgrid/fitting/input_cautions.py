"""Cautions that the input's labels and the options give, before any value is read."""

import re
import warnings

import xarray as xr

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.core.options import Options
from gpdgrid.core.units import parse_units
from gpdgrid.core.words import printable
from gpdgrid.fitting.plan import Plan
from gpdgrid.readers import names
from gpdgrid.results.cautions import with_caution
from gpdgrid.results.checks import counts_steps_as_storms
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.status import DOUBTS, Caution, Status

# Quantities that share the units of rain, or often come without any. The readers know the rest.
_NOT_RAIN = re.compile(
    r"wind|gust|wave|surge|sea_level|water_level|(?:^|_)(?:tide|flow|streamflow|runoff|swh)(?:_|$)"
)


def with_cautions_of_input(result: xr.Dataset, data: xr.DataArray, plan: Plan) -> xr.Dataset:
    """`result` with these checks made, where they apply."""
    is_fitted = result["status"] == Status.OK
    if _leans_on_rain_prior(plan.options):
        is_set = _other_than_rain(data) is not None
        result = with_caution(result, Caution.NOT_RAIN, is_set and is_fitted)
    if plan.timeline.dated_steps_per_year is not None:
        is_set = _is_year_miscounted(plan)
        result = with_caution(result, Caution.MISCOUNTED_YEAR, is_set and is_fitted)
    return result


def warn_of_input(result: xr.Dataset, data: xr.DataArray, plan: Plan) -> None:
    """Give the same at once, as warnings, since a lazy fit may be long."""
    messages = []
    other = _other_than_rain(data) if _leans_on_rain_prior(plan.options) else None
    if other is not None:
        messages.append(f"{DOUBTS[Caution.NOT_RAIN].advice} They are {printable(other)}.")
    if _is_year_miscounted(plan):
        messages.append(
            f"observations_per_year is {plan.options.observations_per_year:g}, but by the dates "
            f"the season has {plan.timeline.dated_steps_per_year:.5g} steps. That scales every "
            "return period; leave it out, and the calendar will count them."
        )
    info = ResultInfo.of(result)
    if counts_steps_as_storms(result, info):
        step = spell_length(info.step_hours * HOUR)
        messages.append(
            f"The data have steps of {step}, and each counts as an event of its own. For rain, "
            f"give durations (--durations), such as [{step!r}, '24h'], to count each storm once."
        )
    for message in messages:
        warnings.warn(message, stacklevel=4)


def _leans_on_rain_prior(options: Options) -> bool:
    return options.method == "design" and options.shape_prior is None


def _other_than_rain(data: xr.DataArray) -> str | None:
    """What says that the data are not rain, to follow 'They are'; None if nothing does."""
    labels = [data.attrs.get("standard_name"), data.attrs.get("long_name"), data.name]
    plain_labels = {str(label): names.plain(label) for label in labels if label}
    for plain in plain_labels.values():
        if names.MENTIONS_RAIN.search(plain) or names.PRECIPITATION.fullmatch(plain):
            return None
    for label, plain in plain_labels.items():
        if _NOT_RAIN.search(plain) or names.OTHER_QUANTITY.fullmatch(plain):
            return f"called {label!r}"
    stated = str(data.attrs.get("units") or "")
    units = parse_units(stated)
    if stated and (units is None or units.may_be_wind):
        return f"in {stated}"
    return None


def _is_year_miscounted(plan: Plan) -> bool:
    by_dates = plan.timeline.dated_steps_per_year
    stated = plan.options.observations_per_year
    if by_dates is None or stated is None:
        return False
    return abs(stated / by_dates - 1) > constants.STATED_YEAR_TOLERANCE
