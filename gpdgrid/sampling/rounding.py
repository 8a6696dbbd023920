"""Finding the step that a batch's values were rounded to, and undoing it.

docs/method.md derives this, under "Rounded data".
"""

from typing import Literal, NamedTuple

import numpy as np

from gpdgrid.core import constants
from gpdgrid.kernels import rounding, spreading
from gpdgrid.kernels.arrays import Floats, Integers
from gpdgrid.sampling.calendar import Timeline
from gpdgrid.sampling.top import Ranked, SortedTop
from gpdgrid.sampling.workspace import Turn

# The multipliers of SplitMix64, a hash that turns neighbouring numbers into unrelated ones.
_HASH_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9)
_DRAW_BITS = 24


class Rows(NamedTuple):
    """Rows of different lengths."""

    values: Floats  # (site, column), rising in each row
    sizes: Integers  # (site,)


class Rounding(NamedTuple):
    """Each site's step, and any coarser steps at which its values heap."""

    table: Floats  # (site, column), as kernels/rounding.py lays it out

    @classmethod
    def find(
        cls, top: SortedTop, ladder: Ranked, resolution: float | Literal["auto"], scratch: Floats
    ) -> "Rounding":
        """From the ties among the top's values, or else from the user's `resolution`."""
        table = np.zeros((top.stops.size, rounding.N_COLUMNS))
        if not resolution:
            return cls(table)
        # At least the top quarter is looked at, since a high threshold leaves few ties to go by.
        quartile = top.percentiles([constants.LOWEST_PERCENTILE])
        starts = np.minimum(quartile.n_below[:, 0], ladder.n_below[:, 0])
        if resolution == "auto":
            rounding.detect_rounding(top.ordered, starts, top.stops, scratch, table)
        else:
            rounding.apply_step(top.ordered, starts, top.stops, resolution, table)
        return cls(table)

    @property
    def step(self) -> Floats:
        """The finest step, (site,), in the data's units; 0 for exact values."""
        return self.table[:, rounding.STEP].copy()

    @property
    def has_heaps(self) -> bool:
        return bool(self.table[:, rounding.HEAPS].any())

    def align(self, top: SortedTop, ladder: Ranked) -> Integers:
        """Move each threshold of `ladder`, in place, to the edge of the interval that it cuts.

        It returns each row's first column that spreading could lift above a threshold.
        """
        starts = np.empty_like(top.stops)
        spreading.align_thresholds(top.ordered, ladder.n_below, self.table, ladder.levels, starts)
        return np.minimum(starts, top.stops)

    def spread_ties(
        self,
        ordered: Floats,
        starts: Integers,
        stops: Integers,
        scratch: Floats,
        turn: Turn,
        name: str,
    ) -> Rows:
        """Each sorted row from its start to its stop, with ties spread over their intervals.

        The rows lie in the workspace, under `name`.
        """
        sizes = stops - starts
        spread = turn.array(name, (sizes.size, sizes.max() + spreading.SLACK))
        still_sorted = np.empty_like(stops)
        spreading.spread_rows(ordered, starts, stops, self.table, scratch, spread, still_sorted)
        # A heap's surplus spreads across its neighbours.
        is_mixed = still_sorted == 0
        if is_mixed.any():
            spread[is_mixed] = sorted_rows(spread[is_mixed], sizes[is_mixed])
        return Rows(spread, sizes)

    def scatter_ties(
        self, series: Floats, decay: Floats, timeline: Timeline, seed: int, into: Floats
    ) -> None:
        """Undo the rounding of `series`, (site, step), in time order, for a trend to be fitted.

        `decay`, (site,), is the share by which the tail's density falls over one unit.
        """
        spreading.scatter_ties(series, self.table, decay, _draws(timeline, seed), into)


def scratch_for_ties(n_steps: int, turn: Turn) -> Floats:
    """Room for the kernels to group the ties of one series."""
    return turn.array("groups", (3, max(n_steps, rounding.WINDOW)))


def sorted_rows(rows: Floats, sizes: Integers) -> Floats:
    """The first `sizes` values of each row in order, then NaN."""
    is_value = np.arange(rows.shape[1]) < sizes[:, None]
    return np.sort(np.where(is_value, rows, np.nan), axis=1)


def _draws(timeline: Timeline, seed: int) -> Floats:
    """Two uniform numbers for each step, (2, step), which depend on its date and no other step."""
    dates = timeline.steps if timeline.seconds is None else timeline.seconds
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    bits = dates.astype(np.uint64) + salt
    for multiplier in _HASH_MULTIPLIERS:
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(multiplier)
    first = bits >> np.uint64(64 - _DRAW_BITS)
    second = (bits >> np.uint64(64 - 2 * _DRAW_BITS)) & np.uint64(2**_DRAW_BITS - 1)
    return np.array([first, second]) / 2**_DRAW_BITS
