"""The checks of `symptoms` on the data that `fit` is given. It also serves flow and wind, so they
only warn."""

from collections.abc import Iterator

import numpy as np

from gpdgrid.core.notices import warn_once
from gpdgrid.core.units import DAY, parse_units
from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality import symptoms
from gpdgrid.sampling.workspace import Batch


def warn_of_symptoms(batch: Batch, series: Floats, size: Floats) -> None:
    """`series` are the batch's in season, and `size` their highest values or their totals."""
    for topic, message in _symptoms(batch, series, size):
        warn_once(batch.origin.run, topic, message)


def _symptoms(batch: Batch, series: Floats, size: Floats) -> Iterator[tuple[str, str]]:
    with_data = np.flatnonzero(np.isfinite(size))
    if not with_data.size:
        return
    # A total, a sum or a code is likeliest at the site with the highest values.
    picks = {with_data[size[with_data].argmax()], with_data[with_data.size // 2]}
    rows, timeline = [series[site] for site in picks], batch.timeline
    sample = series[:, :: series.size // 20_000 + 1].ravel()
    if code := next(filter(None, map(symptoms.find_code, (*rows, sample))), None):
        yield "code", f"The data hold {code:g}; if it means missing, make it NaN."
        return
    if timeline.step_days is None:
        rows = [row for row in rows if not symptoms.is_sorted_sample(row)]
    if any(map(symptoms.is_running_total, rows)):
        yield "total", "The data look like running totals; if they are, fit their differences."
        return
    window = 0 if batch.options.decluster else max(map(symptoms.sliding_window, rows), default=0)
    if window:
        yield (
            "window",
            (
                f"The data look like sliding sums of {window} steps, which count each storm many "
                f"times; give the steps themselves and durations=, or else decluster={window}."
            ),
        )
    units, step = parse_units(batch.origin.units), timeline.step_days
    if step is None or step > 1 or (units and units.may_be_wind):
        return
    numbers = np.arange(timeline.steps.size) + np.cumsum(timeline.after_gap)
    if (units or not batch.origin.units) and any(
        symptoms.lacks_dry_steps(row, numbers, 1 / step) for row in rows
    ):
        yield (
            "wet",
            (
                "The data have hardly any zeros and many gaps, as if dry days were left out. That "
                "makes the record look short and the levels too high; give the dry days as 0."
            ),
        )
    elif (
        units
        and not (window or batch.options.decluster)
        and (doubt := symptoms.wrong_magnitude(rows, units, step * DAY))
    ):
        yield "units", f"As rain in {units.text}, the data hold {doubt}. Check their `units`."
