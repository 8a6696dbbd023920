"""What became of a site, and the reasons to doubt its levels."""

from enum import IntEnum, IntFlag


class Status(IntEnum):
    """The values of the result's `status`; their names in lower case are its CF flag meanings."""

    NOT_COMPUTED = 0
    OK = 1
    NO_DATA = 2
    TOO_FEW_DATA = 3
    ALL_REJECTED = 4
    FIT_FAILED = 5


class Caution(IntFlag):
    """The bits of the result's `caution`, named likewise."""

    BEYOND_RECORD = 1
    IMPLAUSIBLE_SHAPE = 2
    ISOLATED_VALUE = 4
    CLUSTERED = 8
    UNLIKE_NEIGHBOURS = 16


# What each caution means, and what to do.
ADVICE = {
    "beyond_record": "The 100-year level is over twice the highest value. Compare with "
    "--method design, pooled if there are neighbours, or find a longer record.",
    "implausible_shape": "The tail is much heavier or lighter than is usual. Look for false values "
    "or a change of gauge, and compare with --method design.",
    "isolated_value": "The highest value stands far above the rest. Check it: if it is false, "
    "remove it; if it is real, the design method has discounted it and may be too low.",
    "clustered": "High values come in runs, so one storm counts several times. "
    "Add --decluster auto.",
    "unlike_neighbours": "The 100-year level is far from those of the nearest sites. Check the "
    "site's units, place and record, unless the terrain explains it.",
}

MEANINGS = {
    "ok": "A threshold was chosen and levels were estimated.",
    "no_data": "There are no values, as at sea.",
    "too_few_data": "The record is too short, or has too few large values.",
    "all_rejected": "The tail model fitted at none of the thresholds tried.",
    "fit_failed": "No estimate could be found.",
    "not_computed": "The run did not reach this site.",
}
