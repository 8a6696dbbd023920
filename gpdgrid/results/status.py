"""What became of a site, and the reasons to doubt its levels.

To add a caution, give it the next bit of `Caution` and an entry in `DOUBTS`. Then set it in one of
three places: in a batch (`fitting/cautions.py`), from a result's own variables (`checks.py`), or
on a whole result with `cautions.with_caution`. Every table, file and picture then shows it, with
the site, the duration and the evidence, and so does every place that is kriged from that site.
"""

import math
from collections.abc import Callable
from enum import IntEnum, IntFlag, unique
from typing import NamedTuple

import xarray as xr

from gpdgrid.core import constants
from gpdgrid.geo.coordinates import find_lat_lon
from gpdgrid.results.info import ResultInfo

_FEWEST_SITES_TO_COMPARE = 4  # a site and three neighbours


class Status(IntEnum):
    """The values of the result's `status`; their names in lower case are its CF flag meanings."""

    NOT_COMPUTED = 0
    OK = 1
    NO_DATA = 2
    TOO_FEW_DATA = 3
    ALL_REJECTED = 4
    FIT_FAILED = 5


@unique
class Caution(IntFlag):
    """The bits of the result's `caution`, named likewise. Stores hold them, so none may move."""

    BEYOND_RECORD = 1 << 0
    IMPLAUSIBLE_SHAPE = 1 << 1
    ISOLATED_VALUE = 1 << 2
    CLUSTERED = 1 << 3
    UNLIKE_NEIGHBOURS = 1 << 4
    REJECTED_FIT = 1 << 5
    NARROW_INTERVAL = 1 << 6
    NOT_RAIN = 1 << 7
    NOISY_TREND = 1 << 8
    IMPLAUSIBLE_TREND = 1 << 9
    RECORD_ENDED = 1 << 10
    FAR_COVARIATE = 1 << 11
    FAR_PERIOD = 1 << 12
    MISSING_CODE = 1 << 13
    SUMMED_VALUES = 1 << 14
    UNLIKELY_AMOUNTS = 1 << 15
    STEPS_AS_STORMS = 1 << 16
    MISCOUNTED_YEAR = 1 << 17
    DISCOUNTED_STORM = 1 << 18
    MISLEADING_DRIFT = 1 << 19
    UNTESTED_DRIFT = 1 << 20
    DISCORDANT = 1 << 21
    HETEROGENEOUS_REGION = 1 << 22
    SMALL_REGION = 1 << 23
    EARLIER_RELEASE = 1 << 24
    LONE_IN_TROPICS = 1 << 25
    OPEN_FINDING = 1 << 26
    GAUGE_STEP = 1 << 27


def every_fit(result: xr.Dataset) -> bool:
    return True


def _keeps_clusters(result: xr.Dataset) -> bool:
    info = ResultInfo.of(result)
    return not info.options.get("decluster") and not info.is_of_maxima


def _is_regional_gev(result: xr.Dataset) -> bool:
    return "pool_sites" in result


def _tames_spikes(result: xr.Dataset) -> bool:
    info = ResultInfo.of(result)
    is_taming = info.method == "design" and info.options.get("tame_spikes", True)
    return is_taming and _has_neighbours(result)


def _has_steps_of_a_day_or_less(result: xr.Dataset) -> bool:
    hours = ResultInfo.of(result).recorded_step_hours
    return hours is not None and hours <= 24


def _has_neighbours(result: xr.Dataset) -> bool:
    names = find_lat_lon(result)
    if names is None:
        dims = {"y", "x", "rlat", "rlon"} & set(result.dims)
    else:
        dims = {str(dim) for name in names for dim in result[name].dims}
    return math.prod(result.sizes[dim] for dim in dims) >= _FEWEST_SITES_TO_COMPARE


class Doubt(NamedTuple):
    """How the outputs speak of one caution."""

    check: str  # what was looked at, to follow "Checked:"
    advice: str  # what the caution means, in a first sentence that can stand alone; what to do
    evidence: tuple[str, ...] = ()  # the result's variables that show it, to be quoted
    # For a caution that a batch sets: whether the fit that gave this whole result looked for it.
    # Outputs claim no check that neither this nor `with_caution` vouches for.
    made_by: Callable[[xr.Dataset], bool] | None = None
    is_local: bool = True  # if not, it holds for all sites alike, and names none


DOUBTS = {
    Caution.BEYOND_RECORD: Doubt(
        check="the 100-year level against the highest value",
        advice="The 100-year level is over twice the highest value. Compare with "
        "--method design, pooled if there are neighbours, or find a longer record.",
        evidence=("highest",),
        made_by=every_fit,
    ),
    Caution.IMPLAUSIBLE_SHAPE: Doubt(
        check="the shape of the tail",
        advice="The tail is much heavier or lighter than is usual. Look for false values "
        "or a change of gauge, and compare with --method design.",
        evidence=("shape",),
        made_by=every_fit,
    ),
    Caution.ISOLATED_VALUE: Doubt(
        check="isolated values",
        advice="The highest value stands far above the rest. Check it: if it is false, "
        "drop it by --review. The design method discounts it, so if it is real, keep it by "
        "--review, or add --no-tame-spikes.",
        evidence=("highest",),
        made_by=every_fit,
    ),
    Caution.CLUSTERED: Doubt(
        check="clustering",
        advice="High values come in runs, so one storm counts several times. Add --decluster auto.",
        evidence=("extremal_index",),
        made_by=_keeps_clusters,
    ),
    Caution.UNLIKE_NEIGHBOURS: Doubt(
        check="agreement with any near neighbours",
        advice="The 100-year level is far from those of the nearest sites. Check the "
        "site's units, place and record, unless the terrain explains it.",
        made_by=_has_neighbours,
    ),
    Caution.REJECTED_FIT: Doubt(
        check="goodness of fit",
        advice=f"The test rejects the fit (p < {constants.REJECTED_P_VALUE}). The threshold may "
        "be too low, or the values coarsely rounded. See `gpdgrid diagnose`.",
        evidence=("p_value",),
    ),
    Caution.NARROW_INTERVAL: Doubt(
        check="independence of the exceedances",
        advice="Exceedances are clustered and were not declustered, so the interval may be too "
        "narrow. Add --decluster auto, or use --method design, which allows for it.",
        evidence=("extremal_index",),
    ),
    Caution.NOT_RAIN: Doubt(
        check="the prior against the data's name and units",
        advice="The data are not rain, but the tail leans on what is usual for rain. Give a "
        "shape_prior that suits them, or use the default method.",
        is_local=False,
    ),
    Caution.NOISY_TREND: Doubt(
        check="the trend against its error",
        advice="The trend is mostly noise: its interval holds zero, and its error is in the "
        "levels too. Pool with --pool auto, use a longer record, or leave the covariate out.",
        evidence=("trend",),
    ),
    Caution.IMPLAUSIBLE_TREND: Doubt(
        check="the trend against physics",
        advice="The trend is beyond what physics explains, which is about 7% for each kelvin of "
        "warming and seldom twice that. Suspect a change of gauges or a slow swing, and do not "
        "carry it into the future.",
        evidence=("trend",),
    ),
    Caution.RECORD_ENDED: Doubt(
        check="the record's last year against that of the levels",
        advice="The trend carries the levels far past the end of the site's own record. Compare "
        "with a fit without the covariate, and with neighbours that are still open.",
        evidence=("years_carried",),
    ),
    Caution.FAR_COVARIATE: Doubt(
        check="the covariate against its fitted range",
        advice="The covariate lies far outside its fitted range, where the trend may not hold. "
        "Check that it is in the units and on the baseline of the fit's.",
        evidence=("covariate",),
        is_local=False,
    ),
    Caution.FAR_PERIOD: Doubt(
        check="the periods against the record's length",
        advice="A return period lies far beyond the record, at over "
        f"{constants.MOST_PERIOD_OVER_RECORD} times its length. That answer is an extrapolation "
        "of the fitted tail, and can be wrong by more than its interval shows.",
        evidence=("return_period", "n_years", "nearest_years"),
    ),
    Caution.MISSING_CODE: Doubt(
        check="missing-value codes (in a sample of the data)",
        advice="The values hold a code such as -999 or 1e20, which was fitted as a number. Make "
        "it NaN (--missing-values), and fit again.",
        made_by=every_fit,
    ),
    Caution.SUMMED_VALUES: Doubt(
        check="running totals (in a sample of the data)",
        advice="The values look like running totals or sliding sums, which count each storm many "
        "times. Fit the amount of each step, with --durations for longer totals.",
        made_by=every_fit,
    ),
    Caution.UNLIKELY_AMOUNTS: Doubt(
        check="dry days and amounts, if of rain (in a sample of the data)",
        advice="The amounts are unlike rain: the units may be wrong, or dry days left out. Check "
        "--units, and give dry days as 0.",
        evidence=("mean_precipitation", "highest"),
        made_by=_has_steps_of_a_day_or_less,
    ),
    Caution.STEPS_AS_STORMS: Doubt(
        check="the time step",
        advice="Each step of under a day counts as an event of its own, so one storm counts many "
        "times. For rain, fit with --durations.",
        is_local=False,
    ),
    Caution.MISCOUNTED_YEAR: Doubt(
        check="observations_per_year against the dates",
        advice="The stated observations_per_year contradicts the dates, and scales every return "
        "period. Leave it out, and the calendar will count them.",
        is_local=False,
    ),
    Caution.DISCOUNTED_STORM: Doubt(
        check="storms that neighbours saw",
        advice="A storm that a neighbour saw too was discounted, as it stands far above the "
        "site's others. The levels may be too low. Compare with --no-tame-spikes, and with "
        "--pool auto, which discounts only the wildest.",
        evidence=("highest",),
        made_by=_tames_spikes,
    ),
    Caution.MISLEADING_DRIFT: Doubt(
        check="the map with its drift against the map without",
        advice="The climatology or drift makes the map worse at gauges that are left out. Check "
        "that it is the right variable in the right place, or leave it out.",
    ),
    Caution.UNTESTED_DRIFT: Doubt(
        check="the drift against its values at the gauges",
        advice="No gauge tests the climatology or drift here: it is far outside their range, or "
        "its grid misses them. Check its units, and compare with a map without it.",
    ),
    Caution.DISCORDANT: Doubt(
        check="discordancy",
        advice="The site's L-moments stand apart from those of its region. Look for false values. "
        "If there are none, compare with the site's own fit, without --pool.",
        evidence=("discordancy",),
        made_by=_is_regional_gev,
    ),
    Caution.HETEROGENEOUS_REGION: Doubt(
        check="heterogeneity",
        advice="The sites of the region differ by more than chance (H is 2 or more), so one "
        "growth curve may not suit them. Compare with a smaller --pool.",
        evidence=("heterogeneity",),
        made_by=_is_regional_gev,
    ),
    Caution.SMALL_REGION: Doubt(
        check="the size of the region",
        advice="The region has under 5 sites, so the site's own record decides much of its "
        "curve. Try a larger --pool.",
        evidence=("pool_sites",),
        made_by=_is_regional_gev,
    ),
    Caution.EARLIER_RELEASE: Doubt(
        check="the release that made the fit",
        advice="gpdgrid 0.2 made this fit. Its intervals were too narrow under the design method "
        "and for trends, and its default method gave low levels with several durations. Fit again.",
        is_local=False,
    ),
    Caution.LONE_IN_TROPICS: Doubt(
        check="the prior against the latitude",
        advice="Tropical rain often has a lighter tail than the prior expects, and lone sites "
        "there have come out up to 15% too high. Add --pool auto, or compare with --method "
        "lmoments.",
        is_local=False,
    ),
    Caution.OPEN_FINDING: Doubt(
        check="the gauge's record, for false values, wrong units and other faults",
        advice="The gauge has a serious finding that no review has dropped or kept. Look at it "
        "with `gpdgrid check`, and give the table as --review, or give --review auto.",
        evidence=("n_open_findings",),
    ),
    Caution.GAUGE_STEP: Doubt(
        check="the trend against steps at the gauge",
        advice="The gauge's catch or resolution has a step, which can pass for a trend. Compare "
        "with a fit whose --review drops the years on one side of it.",
        evidence=("year_of_step",),
    ),
}
# By the names that files give the cautions.
ADVICE = {str(caution.name).lower(): doubt.advice for caution, doubt in DOUBTS.items()}

MEANINGS = {
    "ok": "A threshold was chosen and levels were estimated.",
    "no_data": "There are no values, as at sea.",
    "too_few_data": "The record is too short, or has too few large values.",
    "all_rejected": "The tail model fitted at none of the thresholds tried.",
    "fit_failed": "No estimate could be found.",
    "not_computed": "The run did not reach this site.",
}
