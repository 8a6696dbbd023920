"""What became of a site."""

from enum import IntEnum


class Status(IntEnum):
    """The values of the result's `status`; their names in lower case are its CF flag meanings."""

    NOT_COMPUTED = 0
    OK = 1
    NO_DATA = 2
    TOO_FEW_DATA = 3
    ALL_REJECTED = 4
    FIT_FAILED = 5
