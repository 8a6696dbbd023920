"""`gpdgrid inspect`: how a file is understood, even one that is refused."""

import argparse
from pathlib import PurePath

from gpdgrid.cli.inputs import add_input_arguments, read_options
from gpdgrid.cli.outputs import say
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import listing, show

EXAMPLES = """\
gpdgrid inspect gauge.csv
gpdgrid inspect gauge.csv --step 1h -o gauge.png"""

_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help=f"also draw the values: {', '.join(_SUFFIXES)}")
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.readers.inspection import describe, overview_of
    from gpdgrid.readers.precipitation import Examination, examine
    from gpdgrid.storage.whole_file import check_destination, refuse_own_input, whole_file

    kind = PurePath(args.output or "").suffix.lower()
    if args.output:
        if kind not in _SUFFIXES:
            raise InputError(f"The name of the picture must end in one of {', '.join(_SUFFIXES)}.")
        refuse_own_input(args.output, *args.inputs, args.stations)
        check_destination(args.output, args.overwrite, args.storage_options)

    args.step = args.step or ("1D" if args.day_starts else "native")
    examination = examine(args.inputs, read_options(args))
    if examination.refusal is not None and not examination.report.sources:
        raise examination.refusal  # There is no file to describe.
    try:
        overview = overview_of(examination)
    except InputError as refusal:  # A grid's values are checked only as they are read.
        examination = Examination(None, examination.report, refusal)
        overview = None
    show(describe(examination, overview))
    if not args.output:
        return
    if overview is None:
        raise InputError("Reading stopped before it had any values, so there is nothing to draw.")

    from gpdgrid.plot.input_sheet import input_sheet

    title = listing(examination.report.sources, 3)
    if examination.refusal is not None:
        title += f"\nRefused: {examination.refusal}"
    with whole_file(args.output, args.overwrite, args.storage_options) as file:
        input_sheet(overview, title).savefig(file, format=kind.removeprefix("."), dpi=130)
    say(args, f"Wrote {args.output}")
