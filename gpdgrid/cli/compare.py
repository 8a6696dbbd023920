"""`gpdgrid compare`: the ratio of two results' levels, in any format of `gpdgrid export`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from gpdgrid.cli.export import add_export_arguments, chosen_periods, write
from gpdgrid.cli.outputs import refuse_missing_result, say

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid compare 1951-1980.zarr 1991-2020.zarr -o change.nc
gpdgrid compare historical.zarr ssp585.zarr --periods 100 -o change.png
gpdgrid compare trend.zarr trend.zarr --baseline-covariate 0 --covariate 2 -o warmer.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="BASELINE", help="the result to divide by")
    parser.add_argument("other", metavar="OTHER", help="the later period, or the scenario")
    parser.add_argument(
        "--baseline-covariate",
        type=float,
        metavar="VALUE",
        help="take BASELINE in this climate, and OTHER alone in that of --covariate",
    )
    add_export_arguments(parser)


def run(args: argparse.Namespace) -> None:
    refuse_missing_result(args.baseline)
    refuse_missing_result(args.other)

    from gpdgrid.results.comparison import climate_of_baseline, compare
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.results.streaming import is_streamed
    from gpdgrid.storage.whole_file import refuse_own_input

    refuse_own_input(args.output, args.baseline, args.other)
    baseline_climate = climate_of_baseline(args.covariate, args.baseline_covariate)
    baseline = _open_levels(args.baseline, baseline_climate, args)
    other = _open_levels(args.other, args.covariate, args)
    change = compare(baseline, other)
    change = change if is_streamed(change) else change.compute()
    args.covariate = None  # It has been applied.
    change = write(change, args)

    say(args, f"{ResultInfo.of(change).description}.")
    for line in _describe(change):
        say(args, line)


def _describe(change: xr.Dataset) -> list[str]:
    """The typical ratio, and how many differ from 1 beyond their interval."""
    from gpdgrid.results.streaming import median_of

    n_ratios = int(change["ratio"].count())
    if not n_ratios:
        return ["There are no ratios, since no site has a level in both results."]
    lines = [f"The median ratio is {median_of(change['ratio']):.3f}."]

    has_interval = change["ratio_lower"].notnull() & change["ratio_upper"].notnull()
    n_intervals = int(has_interval.sum())
    if n_intervals:
        n_higher = int((has_interval & (change["ratio_lower"] > 1)).sum())
        n_lower = int((has_interval & (change["ratio_upper"] < 1)).sum())
        lines.append(
            f"Of {n_intervals:,} intervals, {n_higher:,} lie above 1 and {n_lower:,} below."
        )
    if n_intervals < n_ratios:
        lines.append(
            f"{n_ratios - n_intervals:,} of {n_ratios:,} ratios have no interval, so they cannot "
            "be told from chance. Both fits need intervals (--interval) for these return periods."
        )
    return lines


def _open_levels(path: str, covariate: Any, args: argparse.Namespace) -> xr.Dataset:
    """The chosen levels, still lazy. A ratio has no curve, so they are checked beforehand."""
    from gpdgrid.results.consistency import noting_inconsistency
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.writers.lazy_checks import select_with_check, split_check

    result = open_result(path, storage_options=args.storage_options)
    chosen = select_with_check(result, chosen_periods(args), args.durations, covariate)
    levels, at_odds = split_check(chosen)
    return levels if at_odds is None else noting_inconsistency(levels, at_odds.compute())
