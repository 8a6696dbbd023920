"""Values above the range that a file calls valid: codes and faults, or its heaviest rain?

Many files copy a `valid_range` from a template, and their storms pass it. To drop those would cut
off the very tail that is to be fitted.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.units import RECORD_MM

KEEP_THEM = "If they are rain, give --valid-range ignore."
_MOST_CODES = 5
_FAR_BEYOND = 1.5  # times the limit; a tail that the limit cuts has most of its values nearer
_REPEATS = 3  # Storms seldom share a depth, and a code always does.


def refuse_if_tail(where: str, above: NDArray[Any], limit: float) -> None:
    """Stop and ask, unless the values `above` the limit look like codes. Both are in mm."""
    depths, counts = np.unique(above[above <= RECORD_MM], return_counts=True)
    if depths.size == 0:
        return
    is_one_code = depths.size == 1 and counts[0] >= _REPEATS
    are_far_codes = depths.size <= _MOST_CODES and depths[0] > _FAR_BEYOND * limit
    if not (is_one_code or are_far_codes):
        raise InputError(
            f"{where} calls values above {limit:.6g} mm invalid (valid_range or valid_max), but "
            f"those it has, such as {depths[0]:.6g} mm, look like its heaviest rain. Give "
            "--valid-range ignore to keep them, or --valid-range apply if they are faults."
        )
