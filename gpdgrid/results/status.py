"""What became of a site, and the reasons to doubt its levels.

To add a caution, give it the next bit of `Caution` and an entry in `DOUBTS`. Set it in a batch
(`fitting/cautions.py`), or on a whole result with `results.cautions.with_caution`. Every table,
file and picture then shows it.
"""

from enum import IntEnum, IntFlag, unique
from typing import NamedTuple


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
    # Of a regional fit by L-moments.
    DISCORDANT = 1 << 24
    HETEROGENEOUS_REGION = 1 << 25
    SMALL_REGION = 1 << 26


class Doubt(NamedTuple):
    """How the outputs speak of one caution."""

    check: str  # what was looked at, to follow "Checked:"
    advice: str  # what the caution means, and what to do
    evidence: tuple[str, ...] = ()  # the result's variables that show it, to be quoted


DOUBTS = {
    Caution.BEYOND_RECORD: Doubt(
        check="the 100-year level against the highest value",
        advice="The 100-year level is over twice the highest value. Compare with "
        "--method design, pooled if there are neighbours, or find a longer record.",
        evidence=("highest",),
    ),
    Caution.IMPLAUSIBLE_SHAPE: Doubt(
        check="the shape of the tail",
        advice="The tail is much heavier or lighter than is usual. Look for false values "
        "or a change of gauge, and compare with --method design.",
        evidence=("shape",),
    ),
    Caution.ISOLATED_VALUE: Doubt(
        check="isolated values",
        advice="The highest value stands far above the rest. Check it: if it is false, "
        "remove it; if it is real, the design method has discounted it and may be too low.",
        evidence=("highest",),
    ),
    Caution.CLUSTERED: Doubt(
        check="clustering",
        advice="High values come in runs, so one storm counts several times. Add --decluster auto.",
        evidence=("extremal_index",),
    ),
    Caution.UNLIKE_NEIGHBOURS: Doubt(
        check="agreement with neighbours",
        advice="The 100-year level is far from those of the nearest sites. Check the "
        "site's units, place and record, unless the terrain explains it.",
    ),
    Caution.DISCORDANT: Doubt(
        check="discordancy",
        advice="The site's L-moments stand apart from those of its region. Look for false values. "
        "If there are none, compare with the site's own fit, without --pool.",
        evidence=("discordancy",),
    ),
    Caution.HETEROGENEOUS_REGION: Doubt(
        check="heterogeneity",
        advice="The sites of the region differ by more than chance (H is 2 or more), so one "
        "growth curve may not suit them. Compare with a smaller --pool.",
        evidence=("heterogeneity",),
    ),
    Caution.SMALL_REGION: Doubt(
        check="the size of the region",
        advice="The region has under 5 sites, so the site's own record decides much of its "
        "curve. Try a larger --pool.",
        evidence=("pool_sites",),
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
