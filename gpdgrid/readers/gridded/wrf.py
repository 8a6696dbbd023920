"""WRF's rain, which its files hold in parts and as totals since the run began.

The whole is RAINNC, from the resolved clouds, plus RAINC, from the cumulus scheme; snow, graupel
and hail are within them. To keep float32 precise, a run may take BUCKET_MM off a total that has
passed it, and count those buckets in I_RAINNC and I_RAINC. PREC_ACC_NC and PREC_ACC_C are the same
two parts over the last PREC_ACC_DT minutes.
"""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from gpdgrid.core.errors import InputError
from gpdgrid.core.notices import begin_run, warn_once
from gpdgrid.core.units import parse_units
from gpdgrid.readers import names
from gpdgrid.readers.gridded.variables import OUR_RESULTS
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Encoding, Record, Series
from gpdgrid.readers.stage.duplicates import join_times
from gpdgrid.readers.time_axis import find_step

# The resolved part, then the cumulus part.
_SINCE_THE_START = ("RAINNC", "RAINC")
_OF_THE_LAST_MINUTES = ("PREC_ACC_NC", "PREC_ACC_C")
_ROUNDING_MM = 0.1  # A total may fall this far through rounding, or through feedback from a nest.
_NEVER_WRITTEN = 1e30  # NetCDF's fill value is larger.


class Recipe(NamedTuple):
    """How the rain is made up from the variables of one file."""

    parts: list[Hashable]
    buckets: list[Hashable]  # counts, each of `bucket_mm`
    bucket_mm: float
    run: str | None  # as in `Record`
    window: int | None  # the seconds that each value covers, where the file says

    @property
    def terms(self) -> list[tuple[Hashable, float]]:
        """Each variable, and its weight in the sum."""
        parts = [(name, 1.0) for name in self.parts]
        return parts + [(name, self.bucket_mm) for name in self.buckets]

    @property
    def title(self) -> str:
        words = [str(name) for name in self.parts]
        words += [f"{self.bucket_mm:g} x {name}" for name in self.buckets]
        return f"WRF's {' + '.join(words)}"


def find_recipe(dataset: xr.Dataset, options: ReadOptions, where: str) -> Recipe | None:
    """None unless the rain to be read is WRF's. A part that the user names is read alone."""
    spelled = {str(name).upper(): name for name in dataset.data_vars}
    named = [name.rpartition("/")[2].upper() for name in options.variables]
    is_ours = not OUR_RESULTS.isdisjoint(dataset.attrs)
    if is_ours or len(named) > 1 or (not named and _has_finished_rain(dataset)):
        return None
    for pair in (_SINCE_THE_START, _OF_THE_LAST_MINUTES):
        parts = [name for name in pair if name in spelled and (name in named or not named)]
        if parts:
            break
    else:
        return None
    _warn_of_lacking_part(dataset, pair, parts, spelled)
    variables = [spelled[name] for name in parts]
    if pair == _OF_THE_LAST_MINUTES:
        minutes = float(dataset.attrs.get("PREC_ACC_DT", 0))
        return Recipe(variables, [], 0.0, run=None, window=round(60 * minutes) or None)

    # A file whose totals were differenced keeps its attributes, but has no buckets.
    counts = [] if options.accumulation == "step" else [f"I_{name}" for name in parts]
    bucket_mm = float(dataset.attrs.get("BUCKET_MM", 0))
    _check_buckets(dataset, counts, spelled, bucket_mm, where)
    buckets = [spelled[name] for name in counts] if bucket_mm > 0 else []
    is_left_to_us = not named and options.accumulation is None
    run = str(dataset.attrs.get("SIMULATION_START_DATE", "")) if is_left_to_us else None
    return Recipe(variables, buckets, bucket_mm, run, window=None)


def _has_finished_rain(dataset: xr.Dataset) -> bool:
    """Whether someone has added a variable such as `pr`. WRF's own `P` is a pressure."""
    return any(
        names.PRECIPITATION.fullmatch(names.plain(name)) and parse_units(values.attrs.get("units"))
        for name, values in dataset.data_vars.items()
    )


def _warn_of_lacking_part(
    dataset: xr.Dataset,
    pair: tuple[str, str],
    parts: list[str],
    spelled: dict[str, Hashable],
) -> None:
    resolved, cumulus = pair
    has_cumulus_rain = int(dataset.attrs.get("CU_PHYSICS", cumulus in spelled)) != 0
    if resolved not in parts:
        lacking = resolved
    elif cumulus not in parts and has_cumulus_rain:
        lacking = cumulus
    else:
        return
    cure = "leave --variable out" if lacking in spelled else "extract both from the run"
    # Without the file's name, a run of many files warns once.
    warnings.warn(
        f"{parts[0]} without {lacking} is only a part of WRF's rain. For the whole, {cure}.",
        stacklevel=2,
    )


def _check_buckets(
    dataset: xr.Dataset,
    counts: list[str],
    spelled: dict[str, Hashable],
    bucket_mm: float,
    where: str,
) -> None:
    """A bucket is emptied in the wettest steps, so to ignore it would cut off the tail."""
    for name in counts:
        if bucket_mm > 0 and name not in spelled:
            raise InputError(
                f"{where} is of a WRF run that empties its totals by {bucket_mm:g} mm "
                f"(BUCKET_MM), but lacks {name}, which counts how often. Extract the file again "
                f"with {name}; or if it holds the rain of each step, give --accumulation step."
            )
        if "BUCKET_MM" not in dataset.attrs and name in spelled and dataset[spelled[name]].any():
            raise InputError(
                f"{where} counts emptied buckets in {name}, but does not say how large they are. "
                "Give the file the attribute BUCKET_MM, as in the run's namelist."
            )


def rain_between_frames(records: Sequence[Record], report: Report) -> list[Record]:
    """The rain of each step, from records of the same sites that hold totals since a run began.

    A run may span many files. Differences are never taken between two runs, or across a gap.
    """
    runs: dict[str | None, list[Record]] = {}
    for record in records:
        runs.setdefault(record.run, []).append(record)
    if None in runs:
        other = next(record for record in records if record.run is not None)
        raise InputError(f"{other} holds WRF's totals and {runs[None][0]} not; read them apart.")
    report.note("totals since the run began: each step is what they gained")
    return [_differences(files, report) for files in runs.values()]


def _differences(files: list[Record], report: Report) -> Record:
    first = files[0]
    name = first.name if len(files) == 1 else f"{first.name} (and {len(files) - 1:,} more)"
    parts = []
    for file in files:
        if file.seconds is None:
            raise InputError(f"{file} has no dates; extract it again with Times or XTIME.")
        parts.append(Series(file.values, file.seconds, file.axis))
    places = [file.place for file in files]
    # Of runs that cannot be told apart, the earlier one closes the step at a frame that both have.
    totals = join_times(parts, places, ReadOptions(duplicates="first"), Report(), first.calendar)
    step = find_step(totals.seconds, name)
    if step is None:
        raise InputError(
            f"{name} is the only frame of its WRF run, and rain is the difference between two. "
            "Give the run's other files too."
        )

    rounding = _ROUNDING_MM + 2 * first.encoding.packing
    key = f"wrf-{tokenize(totals.values.name)}"
    begin_run(key)
    gains = totals.values.map_overlap(
        partial(_gains, name, key, totals.axis, rounding),
        depth={totals.axis: (1, 0)},
        boundary="none",
        meta=np.empty((0,) * totals.values.ndim, np.float32),
    )
    waits = np.diff(totals.seconds)
    n_sites = gains.size // totals.seconds.size
    report.drop("totals across a gap between frames", np.count_nonzero(waits != step) * n_sites)
    steps = totals._replace(values=gains).take(1 + np.flatnonzero(waits == step))
    return replace(
        first,
        name=name,
        values=steps.values,
        seconds=steps.seconds,
        bounds=np.column_stack([steps.seconds - step, steps.seconds]),
        encoding=Encoding(),
        dtype=np.float32,
        run=None,
    )


def _gains(where: str, key: str, axis: int, rounding: float, block: NDArray[Any]) -> NDArray[Any]:
    """What a block of totals gained before each frame, in mm; NaN at its first frame."""
    totals = np.moveaxis(block, axis, 0)
    totals = np.where((totals > -1) & (totals < _NEVER_WRITTEN), totals, np.nan)
    before = totals[:-1]
    change = totals[1:] - before

    site_axes = tuple(range(1, totals.ndim))
    fallen = np.sum(change < -rounding, axis=site_axes)  # (step,)
    wet = np.sum(before > 10 * rounding, axis=site_axes)
    # Runs that were joined into one file start again at most sites at once, and then go on.
    restarts = fallen > 0
    if (2 * fallen < wet)[restarts].any() or (restarts[1:] & restarts[:-1]).any():
        raise InputError(
            f"{where}: WRF's totals fall, and not as when a new run begins. If the run set "
            "bucket_mm, extract the file again with I_RAINNC, I_RAINC and its attributes. If it "
            "holds the rain of each step, give --accumulation step."
        )
    if restarts.any():
        warn_once(
            key,
            "restart",
            f"{where}: WRF's totals start again, as if several runs were joined. The step of each "
            "new start is missing; the runs' own files would give it.",
        )

    gains = np.full(totals.shape, np.nan, np.float32)
    gains[1:] = np.maximum(change, 0).round(4)
    gains[1:][restarts] = np.nan
    return np.moveaxis(gains, 0, axis)
