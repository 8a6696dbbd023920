"""What period each value covers: its own step, the day so far, or all since a counter's reset."""

import re
import warnings

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR, describe_length, spell_length
from gpdgrid.core.units import DAY, Units
from gpdgrid.readers.record import Record, Series, Station
from gpdgrid.readers.stage.counters import Movements, watch

COUNTER_CURE = (
    "Give --accumulation counter to take its differences, or --accumulation step if each value is "
    "the rain of its own time step."
)
_CHOICE = (
    "Give --accumulation running if each value is the total since midnight, as in ERA5-Land, "
    "counter if it is reset at other times, or step if it is the rain of its own time step."
)
_NAMED_WINDOW = re.compile(r"(?:^|_)(\d{1,3})_?(?:h|hr|hrs|hours?|hourly)(?:_|$)")
_COUNTS = {"quarter": 0.25, "half": 0.5, "one": 1, "three": 3, "six": 6, "ten": 10, "twelve": 12}
_COUNT = rf"\d{{1,3}}|{'|'.join(_COUNTS)}"
_HEADED_HOURS = re.compile(rf"(?:^|_)(?<!sub_)(?<!per_)(?:({_COUNT})_?)?hour(?:s|ly)?(?:_|$)")
_HEADED_MINUTES = re.compile(rf"(?:^|_)({_COUNT})_?min(?:s|utes?)?(?:_|$)")
_BOM_TEN_MINUTES = "rain_ten"  # in the half-hourly reports of Australia's Bureau of Meteorology
_SINCE_THE_START = re.compile(
    r"^rain(?:nc|c|sh)_|since_(?:the_)?(?:start|begin|simulation|model|init)"
)
_MEAN_RATE = re.compile(r"^(?:mtpr|avg_tprate)(?:_|$)|mean_total_precipitation_rate")
_AVERAGED = re.compile(r"(?:day|daily|time|timsel|hour)_?:? ?(?:mean|avg)|how=.?mean")
_SNAPSHOT = re.compile(r"time: point|grib_steptype': 'instant")
_ERA5_MEMBERS = 10
_SUMMED = re.compile(r"(?:day|daily|time|hour)_?:? ?sum|how=.?sum")


def is_from_ecmwf(record: Record) -> bool:
    """ECMWF stamps an accumulation with the time at which it ends."""
    if "grib_centre" in record.provenance and not re.search("ecmf|european", record.provenance):
        return False
    marks = r"ecmwf|era-?5|grib_to_netcdf|valid_time"
    in_metres = record.description.startswith("total_precipitation") and record.units == "m"
    is_their_name = record.title == "variable 'tp'" or _MEAN_RATE.search(record.description)
    return bool(is_their_name or in_metres or re.search(marks, record.provenance))


def usually_ends(record: Record) -> bool:
    """Whether stamps are likely to mark the end of an accumulation, as in any GRIB file."""
    return (
        is_from_ecmwf(record) or "'accum'" in record.provenance or "prec_acc" in record.description
    )


def _is_era5_land(record: Record) -> bool:
    text = f"{record.provenance} {record.name.rsplit('/', 1)[-1].lower()}"
    return bool(record.provenance) and re.search(r"era-?5[-_ ]?land", text) is not None


def _named_window(record: Record) -> int | None:
    """The seconds that each value covers, if its name says so."""
    name = record.description
    if hours := _NAMED_WINDOW.search(name):
        return int(hours[1]) * HOUR
    # A grid's long name may say "hourly" of the product that it was made from.
    if not isinstance(record.sites, Station):
        return None
    if name == _BOM_TEN_MINUTES:
        return 600
    for pattern, unit in ((_HEADED_MINUTES, 60), (_HEADED_HOURS, HOUR)):
        if headed := pattern.search(name):
            count = headed[1] or "one"
            return int(unit * (_COUNTS.get(count) or int(count)))
    return None


def check_coverage(record: Record, units: Units, step: int) -> None:
    """Refuse depths that, by the file's own account, are no total of their step."""
    if units.seconds is not None:
        return
    if _SINCE_THE_START.search(record.description):
        raise InputError(
            f"{record}: {record.title} is a running total since the run began. {COUNTER_CURE}"
        )
    window = _named_window(record) or step
    if record.bounds is not None and (width := np.median(np.diff(record.bounds))) > 1.5 * step:
        window = int(width)
    # Daily sums often keep the name of the hours that they were summed from.
    if window > step or (window < step and step < DAY):
        effect = "the totals overlap" if window > step else "rain between them is left out"
        mismatch = f"covers {window // HOUR} hours, but has a value every {step // HOUR}"
        if window % HOUR or step % HOUR or window == HOUR:
            mismatch = f"covers {spell_length(window)}, but has a value every {spell_length(step)}"
        raise InputError(
            f"{record}: {record.title} {mismatch}, so {effect}. Choose the --variable, or the "
            "steps, that cover each moment once, or give --accumulation step if these do."
        )
    is_mean = re.search(r"time: mean", record.cell_methods) and not _SUMMED.search(
        record.cell_methods
    )
    if (is_mean and units.millimetres == 1000) or re.search(r"day(?:mean|avg)", record.provenance):
        raise InputError(
            f"{record} holds means of shorter steps, labelled as depths. Give --units with the "
            f"length of those steps, such as {units.text}/h, or --accumulation step if each value "
            "is the total of its own step."
        )
    if step == DAY and is_from_ecmwf(record) and re.search(r"day_?sum", record.provenance):
        if _is_era5_land(record) and not re.search(r"deltat|deaccum|diff", record.provenance):
            raise InputError(
                f"{record} is a daily sum of ERA5-Land's running totals, which is many times too "
                "large. Give the hourly files, or --accumulation step if they were differenced."
            )
        if "shifttime" not in record.provenance and units.millimetres == 1000:
            warnings.warn(
                f"{record} sums hours by their stamps, which mark their ends, so its days run from "
                "23:00 to 23:00. For calendar days, give the hourly files.",
                stacklevel=2,
            )


def find_accumulation(
    record: Record, units: Units, series: Series, step: int, given: str | None
) -> str:
    """One of "step", "running" and "counter": as `given`, or as metadata and the values show.

    The stamps of `series` are those at which its steps end.
    """
    if given == "running" and step < DAY:
        movements = watch(series, step)
        behaviour = movements.behaviour
        if behaviour == "never resets":
            raise InputError(
                f"{record} holds a total that never resets at midnight. {COUNTER_CURE}"
            )
        _refuse_other_resets(record, movements)
        if behaviour not in ("rises", "unclear"):
            raise InputError(
                f"{record} does not hold totals that rise from one midnight to the next. "
                "Check --accumulation and --time-stamps."
            )
    if given == "counter" and not watch(series, step).may_be_counter:
        raise InputError(f"{record} falls too often to be a counter. Check --accumulation.")
    if given is not None:
        return given
    if units.seconds is not None:
        _check_rate(record, step)
        return "step"
    # Straight from ECMWF, a value covers one hour however few of the hours were downloaded.
    untouched = units.millimetres == 1000 and record.bounds is None
    untouched &= not (_SUMMED.search(record.provenance) or _NAMED_WINDOW.search(record.description))
    raw = untouched and "grib_" in record.provenance
    if step == DAY:
        at_midnight = record.seconds is not None and (record.seconds % DAY == 0).all()
        if raw and _is_era5_land(record) and at_midnight:
            return "running"
        if raw:
            raise InputError(
                f"{record} has one ECMWF value a day, and does not say what it covers. Give "
                "--accumulation step for daily sums, --units m/h for daily means of hourly "
                "values, or --accumulation running for ERA5-Land's totals at 00:00."
            )
        return "step"
    movements = watch(series, step)
    behaviour = movements.behaviour
    _refuse_other_resets(record, movements)
    if behaviour == "never resets":
        raise InputError(
            f"{record} seems to hold a running total since the start of the run. {COUNTER_CURE}"
        )
    if behaviour == "rises" and _is_era5_land(record):
        return "running"
    if behaviour != "falls" and (behaviour != "unclear" or raw or _is_era5_land(record)):
        cause = "it does not say" if behaviour == "unclear" else "they hardly fall within a day"
        raise InputError(f"{record} may hold running totals: {cause}. {_CHOICE}")
    if untouched and is_from_ecmwf(record):
        _refuse_thinned_era5(record, step, "sums would be too low", "summed")
    return "step"


def _refuse_other_resets(record: Record, movements: Movements) -> None:
    """`running` needs the day's total at 00:00, so it is never offered where that is not so."""
    if movements.behaviour != "resets within the day":
        return
    falls_at_midnight = movements.falls[-1] > movements.falls[:-1].sum()
    if falls_at_midnight:
        raise InputError(
            f"{record} may hold running totals, which have already started again at 00:00. Give "
            "--accumulation counter if each was read at its stamp, or --accumulation running with "
            "--time-stamps start if each includes the step that its stamp starts."
        )
    raise InputError(
        f"{record} may hold running totals that start again at other times than midnight. "
        + COUNTER_CURE
    )


def _check_rate(record: Record, step: int) -> None:
    """A rate is taken to last its whole step. One of a shorter time makes storms far too large."""
    is_of_whole_step = record.bounds is not None or _AVERAGED.search(record.provenance)
    if is_of_whole_step or step <= HOUR:
        return
    if _MEAN_RATE.search(record.description) and is_from_ecmwf(record):
        _refuse_thinned_era5(record, step, "extremes would be too high", "averaged")
    elif _SNAPSHOT.search(record.provenance):
        warnings.warn(
            f"{record}: {record.title} is the rate at an instant, and is taken to last for each "
            f"{describe_length(step)} step, which inflates extremes. Prefer a mean or a total.",
            stacklevel=2,
        )


def _refuse_thinned_era5(record: Record, step: int, effect: str, combined: str) -> None:
    """ERA5's totals and mean rates cover the hour before their stamp; its ensemble's, three."""
    members = getattr(record.sites, "sizes", {}).get("number", 1)
    if members > _ERA5_MEMBERS:  # These are forecasts, whose steps differ from system to system.
        return
    covered, words = (HOUR, "one hour") if members == 1 else (3 * HOUR, "three hours")
    if step > covered:
        raise InputError(
            f"{record} has {describe_length(step)} steps, but each ERA5 value covers {words}, "
            f"so {effect}. Download every time of day, or give --accumulation step if the "
            f"values were {combined} over whole steps."
        )
