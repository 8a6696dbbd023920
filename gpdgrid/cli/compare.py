"""`gpdgrid compare`: the ratio of two results' levels, in any format of `gpdgrid export`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from gpdgrid.cli.export import add_export_arguments, chosen_periods, write
from gpdgrid.cli.outputs import say

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid compare 1951-1980.zarr 1991-2020.zarr -o change.nc
gpdgrid compare historical.zarr ssp585.zarr --periods 100 -o change.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="BASELINE", help="the result to divide by")
    parser.add_argument("other", metavar="OTHER", help="the later period, or the scenario")
    add_export_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.results.comparison import compare
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.storage.whole_file import refuse_own_input

    refuse_own_input(args.output, args.baseline, args.other)
    baseline = _open_levels(args.baseline, args)
    other = _open_levels(args.other, args)
    change = compare(baseline, other).compute()
    args.covariate = None  # it has been applied to both
    change = write(change, args)

    n_known = int(change["ratio"].count())
    n_higher = int((change["ratio_lower"] > 1).sum())
    n_lower = int((change["ratio_upper"] < 1).sum())
    say(args, f"{ResultInfo.of(change).description}.")
    say(args, f"The median ratio is {float(change['ratio'].median()):.3f}.")
    say(args, f"Of {n_known:,} intervals, {n_higher:,} lie above 1 and {n_lower:,} below.")


def _open_levels(path: str, args: argparse.Namespace) -> xr.Dataset:
    """The chosen levels, still lazy. A ratio has no curve, so they are checked beforehand."""
    from gpdgrid.results.consistency import noting_inconsistency
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.writers.lazy_checks import select_with_check, split_check

    result = open_result(path, storage_options=args.storage_options)
    chosen = select_with_check(result, chosen_periods(args), args.durations, args.covariate)
    levels, at_odds = split_check(chosen)
    return levels if at_odds is None else noting_inconsistency(levels, at_odds.compute())
