"""The checks of `symptoms` on the data that `fit` is given.

`fit` also serves river flow and wind, so these checks only warn.
"""

from typing import NamedTuple

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.core.units import DAY, parse_units
from gpdgrid.kernels.arrays import Flags, Floats
from gpdgrid.quality import symptoms

_VALUES_SEARCHED_FOR_CODES = 20_000


class Screening(NamedTuple):
    """What the checks need to know of the series of one fit."""

    run: str  # names the fit, so that each warning is given once
    units: str
    step_days: float | None  # None for series without dates
    after_gap: Flags  # (step,)
    is_declustered: bool

    def warn(self, series: Floats, size: Floats) -> None:
        """Check a few of `series`, (site, step). `size` is each site's highest value or total."""
        with_data = np.flatnonzero(np.isfinite(size))
        if not with_data.size:
            return
        # A total, a sum or a code is likeliest at the site with the highest values.
        largest = with_data[size[with_data].argmax()]
        middle = with_data[with_data.size // 2]
        rows = [series[site] for site in {largest, middle}]

        stride = series.size // _VALUES_SEARCHED_FOR_CODES + 1
        for values in (*rows, series[:, ::stride].ravel()):
            code = symptoms.find_code(values)
            if code:
                self._warn("code", f"The data hold {code:g}; if it means missing, make it NaN.")
                return
        if self.step_days is None:
            rows = [row for row in rows if not symptoms.is_sorted_sample(row)]
        if any(symptoms.is_running_total(row) for row in rows):
            message = "The data look like running totals; if they are, fit their differences."
            self._warn("total", message)
            return
        may_be_sums = self.is_declustered or self._warn_of_sliding_sums(rows)
        self._warn_of_unlikely_rain(rows, may_be_sums)

    def _warn_of_sliding_sums(self, rows: list[Floats]) -> bool:
        window = max((symptoms.sliding_window(row) for row in rows), default=0)
        if window:
            self._warn(
                "window",
                f"The data look like sliding sums of {window} steps, which count each storm many "
                f"times; give the steps themselves and durations=, or else decluster={window}.",
            )
        return bool(window)

    def _warn_of_unlikely_rain(self, rows: list[Floats], may_be_sums: bool) -> None:
        units = parse_units(self.units)
        if self.step_days is None or self.step_days > 1 or (units and units.may_be_wind):
            return
        may_be_rain = units is not None or not self.units
        step_numbers = np.arange(self.after_gap.size) + np.cumsum(self.after_gap)
        steps_a_day = 1 / self.step_days
        if may_be_rain and any(
            symptoms.lacks_dry_steps(row, step_numbers, steps_a_day) for row in rows
        ):
            self._warn(
                "wet",
                "The data have hardly any zeros and many gaps, as if dry days were left out. That "
                "makes the record look short and the levels too high; give the dry days as 0.",
            )
        elif units is not None and not may_be_sums:
            doubt = symptoms.wrong_magnitude(rows, units, self.step_days * DAY)
            if doubt:
                message = f"As rain in {units.text}, the data hold {doubt}. Check their `units`."
                self._warn("units", message)

    def _warn(self, topic: str, message: str) -> None:
        warn_once(self.run, topic, message)
