"""`gpdgrid compare`: the ratio of two results' levels, in any format of `gpdgrid export`."""

import argparse

from gpdgrid.cli.export import add_export_arguments, chosen_periods, write
from gpdgrid.cli.outputs import say

EXAMPLES = """\
gpdgrid compare 1951-1980.zarr 1991-2020.zarr -o change.nc
gpdgrid compare historical.zarr ssp585.zarr --periods 100 -o change.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="BASELINE", help="the result to divide by")
    parser.add_argument("other", metavar="OTHER", help="the later period, or the scenario")
    add_export_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.results.comparison import compare
    from gpdgrid.results.selection import select_result
    from gpdgrid.storage.stored_result import open_result
    from gpdgrid.storage.whole_file import refuse_own_input

    refuse_own_input(args.output, args.baseline, args.other)
    baseline, other = (
        select_result(
            open_result(path, storage_options=args.storage_options),
            chosen_periods(args),
            args.durations,
            args.covariate,
        )
        for path in (args.baseline, args.other)
    )
    change = compare(baseline, other).compute()
    args.covariate = None  # it has been applied to both
    change = write(change, args)
    known = int(change["ratio"].count())
    higher, lower = int((change["ratio_lower"] > 1).sum()), int((change["ratio_upper"] < 1).sum())
    say(args, f"{change.attrs['description']}.")
    say(args, f"The median ratio is {float(change['ratio'].median()):.3f}.")
    say(args, f"Of {known:,} intervals, {higher:,} lie above 1 and {lower:,} below.")
