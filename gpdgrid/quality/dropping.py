"""What a review's spans do: some values become missing, and some count in full."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.kernels.arrays import Floats
from gpdgrid.quality.review_rows import Matcher, Span

KEPT_COLUMN = "kept_column"
_ALL_WEEKDAYS = 0b1111111


def by_site(spans: Iterable[Span]) -> dict[int, list[Span]]:
    grouped = defaultdict(list)
    for span in spans:
        grouped[span.site].append(span)
    return dict(grouped)


def dropped_spans(spans: list[Span]) -> list[Span]:
    """Those to drop. Where one row lies within another, the narrower one decides."""
    dropped = []
    for of_site in by_site(spans).values():
        keeps = [span for span in of_site if span.row.action == "keep"]
        for drop in (span for span in of_site if span.row.action == "drop"):
            dropped += _without(drop, keeps)
    return dropped


def _without(drop: Span, keeps: list[Span]) -> list[Span]:
    pieces = []
    first = drop.first
    for keep in sorted(keeps, key=lambda span: span.first):
        is_same = keep.covers(drop) and drop.covers(keep)
        is_nested = keep.covers(drop) or drop.covers(keep)
        if is_same or (keep.overlaps(drop) and not is_nested):
            raise InputError(
                f"{drop.row.where} drops values that {keep.row.where} keeps. Delete one of the "
                "rows, or let one lie within the other."
            )
        if drop.covers(keep):
            pieces.append(drop._replace(first=first, last=keep.first - 1))
            first = max(first, keep.last + 1)
    pieces.append(drop._replace(first=first))
    return [piece for piece in pieces if piece.first <= piece.last]


def without_spans(
    data: xr.DataArray, spans: list[Span], matcher: Matcher, dim: str
) -> xr.DataArray:
    """`data` with NaN in these spans. It stays lazy, and the original is not changed."""
    if not spans:
        return data
    time_axis = data.get_axis_num(dim)
    sites = np.array([list(matcher.sites.index(span.site).values()) for span in spans], np.int64)
    weekdays = [sum(1 << day for day in set(span.row.weekdays)) or _ALL_WEEKDAYS for span in spans]
    times = np.array([(span.first, span.last) for span in spans])
    weekday = np.zeros(data.sizes[dim]) if matcher.weekday is None else matcher.weekday
    blank = partial(_blank, sites, times, np.array(weekdays), weekday.astype(np.uint8), time_axis)
    dtype = np.result_type(data.dtype, np.float32)
    if data.chunks is None:
        whole = [(0, size) for size in data.shape]
        return data.copy(deep=False, data=blank(data.values, {0: {"array-location": whole}}))
    meta = np.empty((0,) * data.ndim, dtype)
    return data.copy(deep=False, data=data.data.map_blocks(blank, meta=meta, token="review"))


def _blank(
    sites: np.ndarray,
    times: np.ndarray,
    weekdays: np.ndarray,
    weekday: np.ndarray,
    time_axis: int,
    block: np.ndarray,
    block_info: Any = None,
) -> Floats:
    """One chunk. `sites` is (span, dimension), `times` (span, 2); `weekdays` has a bit a day."""
    box = list(block_info[0]["array-location"])
    start, stop = box.pop(time_axis)
    corner, far_corner = np.reshape(box, (-1, 2)).astype(np.int64).T
    firsts, lasts = times.T
    has_its_site = ((sites >= corner) & (sites < far_corner)).all(axis=1)
    has_some_times = (firsts < stop) & (lasts >= start)
    is_here = has_its_site & has_some_times

    dtype = np.result_type(block.dtype, np.float32)
    block = block.astype(dtype, copy=bool(is_here.any()))
    by_series = np.moveaxis(block, time_axis, -1)
    for span in np.flatnonzero(is_here):
        first = max(firsts[span], start)
        end = min(lasts[span] + 1, stop)
        steps = np.arange(first, end)
        is_on_its_weekdays = (weekdays[span] >> weekday[steps]) & 1 == 1
        steps_in_block = steps[is_on_its_weekdays] - start
        site_in_block = sites[span] - corner
        by_series[(*site_in_block, steps_in_block)] = np.nan
    return block


def kept_days(spans: list[Span], matcher: Matcher) -> xr.DataArray | None:
    """For each site, the first and last day of each kept span in turn, padded with NaN."""
    keeps = by_site(span for span in spans if span.row.action == "keep")
    if not keeps:
        return None
    days = np.full((matcher.sites.count, max(map(len, keeps.values())), 2), np.nan)
    for site, of_site in keeps.items():
        days[site, : len(of_site)] = matcher.days[np.array([span[1:3] for span in of_site])]
    sizes = matcher.sites.sizes
    return xr.DataArray(days.reshape(*sizes.values(), -1), dims=(*sizes, KEPT_COLUMN))
