"""The checks of `symptoms` on the data that `fit` is given.

`fit` also serves river flow and wind, so these checks only warn and set cautions. They look at a
few sites of each batch, and at all the others only for a symptom that those few show.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.core.units import DAY, parse_units
from gpdgrid.kernels.arrays import Flags, Floats, Integers
from gpdgrid.quality import symptoms
from gpdgrid.results.status import Caution

_VALUES_SEARCHED_FOR_CODES = 20_000


class _Symptom(NamedTuple):
    topic: str  # of the warning
    message: str
    caution: Caution
    is_shown_by: Callable[[Floats], object]  # one site's series


class Screening(NamedTuple):
    """What the checks need to know of the series of one fit."""

    run: str  # names the fit, so that each warning is given once
    units: str
    step_days: float | None  # None for series without dates
    after_gap: Flags  # (step,)
    is_declustered: bool

    def cautions(self, series: Floats, size: Floats) -> Integers:
        """The flags of `series`, (site, step). `size` is each site's highest value or total."""
        flags = np.zeros(len(series), np.int64)
        with_data = np.flatnonzero(np.isfinite(size))
        if not with_data.size:
            return flags
        # A total, a sum or a code is likeliest at the site with the highest values.
        largest = with_data[size[with_data].argmax()]
        middle = with_data[with_data.size // 2]
        rows = [series[site] for site in {largest, middle}]
        for symptom in self._symptoms(series, rows):
            warn_once(self.run, symptom.topic, symptom.message)
            sites = [site for site in with_data if symptom.is_shown_by(series[site])]
            flags[sites] |= symptom.caution
        return flags

    def _symptoms(self, series: Floats, rows: list[Floats]) -> list[_Symptom]:
        # Either of these two would also pass for the others.
        gross = _code(series, rows)
        if self.step_days is None:
            rows = [row for row in rows if not symptoms.is_sorted_sample(row)]
        gross = gross or _running_total(rows)
        if gross:
            return [gross]
        sums = None if self.is_declustered else _sliding_sums(rows)
        unlikely = self._unlikely_rain(rows, may_be_sums=self.is_declustered or sums is not None)
        return [symptom for symptom in (sums, unlikely) if symptom]

    def _unlikely_rain(self, rows: list[Floats], may_be_sums: bool) -> _Symptom | None:
        units = parse_units(self.units)
        if self.step_days is None or self.step_days > 1 or (units and units.may_be_wind):
            return None
        step_seconds = self.step_days * DAY
        steps_a_day = 1 / self.step_days
        step_numbers = np.arange(self.after_gap.size) + np.cumsum(self.after_gap)

        def lacks_dry_steps(row: Floats) -> bool:
            return symptoms.lacks_dry_steps(row, step_numbers, steps_a_day)

        may_be_rain = units is not None or not self.units
        if may_be_rain and any(map(lacks_dry_steps, rows)):
            message = (
                "The data have hardly any zeros and many gaps, as if dry days were left out. That "
                "makes the record look short and the levels too high; give the dry days as 0."
            )
            return _Symptom("wet", message, Caution.UNLIKELY_AMOUNTS, lacks_dry_steps)
        if units is None or may_be_sums:
            return None
        doubt = symptoms.wrong_magnitude(rows, units, step_seconds)
        if not doubt:
            return None
        return _Symptom(
            "units",
            f"As rain in {units.text}, the data hold {doubt}. Check their `units`.",
            Caution.UNLIKELY_AMOUNTS,
            lambda row: symptoms.wrong_magnitude([row], units, step_seconds),
        )


def _code(series: Floats, rows: list[Floats]) -> _Symptom | None:
    stride = series.size // _VALUES_SEARCHED_FOR_CODES + 1
    found = map(symptoms.find_code, (*rows, series[:, ::stride].ravel()))
    code = next(filter(None, found), None)
    if code is None:
        return None
    message = f"The data hold {code:g}; if it means missing, make it NaN."
    return _Symptom("code", message, Caution.MISSING_CODE, lambda row: (row == code).any())


def _running_total(rows: list[Floats]) -> _Symptom | None:
    if not any(map(symptoms.is_running_total, rows)):
        return None
    message = "The data look like running totals; if they are, fit their differences."
    return _Symptom("total", message, Caution.SUMMED_VALUES, symptoms.is_running_total)


def _sliding_sums(rows: list[Floats]) -> _Symptom | None:
    window = max(map(symptoms.sliding_window, rows), default=0)
    if not window:
        return None
    message = (
        f"The data look like sliding sums of {window} steps, which count each storm many "
        f"times; give the steps themselves and durations=, or else decluster={window}."
    )
    return _Symptom("window", message, Caution.SUMMED_VALUES, symptoms.sliding_window)
