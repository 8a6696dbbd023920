"""`gpdgrid rerun`: repeat a fit from its own record."""

import argparse

from gpdgrid.cli.clusters import add_cluster_arguments, open_cluster_if_asked
from gpdgrid.cli.inputs import json_object
from gpdgrid.cli.outputs import say
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show

EXAMPLES = """\
gpdgrid rerun fit.zarr
gpdgrid rerun fit.zarr --folder received/gauges"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result of `gpdgrid fit`, or its NetCDF export")
    add("--folder", metavar="FOLDER", help="where the input files are, if they have moved")
    add("--storage-options", type=json_object, metavar="JSON", help="fsspec options for URLs")
    add_cluster_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.applications.rerun import rerun
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.results.record import describe_record
    from gpdgrid.storage.stored_result import open_result

    record = ResultInfo.of(open_result(args.result, storage_options=args.storage_options)).record
    if record:
        say(args, "\n".join(f"{heading}: {line}" for heading, line in describe_record(record)))
    with open_cluster_if_asked(args) as client:
        outcome = rerun(
            args.result,
            folder=args.folder,
            storage_options=args.storage_options,
            client=client,
            progress=not args.quiet,
        )
    for line in (*outcome.changed_inputs, *outcome.differences):
        show(line)
    if not outcome.agrees:
        raise InputError(outcome.verdict)
    show(outcome.verdict)
