"""The `gpdgrid` command: it parses, calls and prints.

Each command is a module with `EXAMPLES`, `add_arguments(parser)` and `run(args)`. They import
the library inside `run`, which keeps `--help` instant.
"""

import argparse
import atexit
import gc
import re
import sys
import textwrap
import warnings
from collections.abc import Sequence
from importlib import import_module

from gpdgrid import __version__
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show
from gpdgrid.writers import EXTENSIONS

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_COMMANDS = {
    "demo": "simulate a grid, fit it on a local cluster, and write maps",
    "inspect": "show how a file is understood, with its yearly totals and highest values",
    "ingest": "turn your files, or NOAA's archive, into a store chunked for fitting",
    "check": "find spikes, false zeros, wrong units and other faults of gauges",
    "fit": "choose a threshold and estimate return levels at every site",
    "validate": "test a method on left-out years and gauges, beside regional L-moments",
    "table": "give the levels at one place, or say how rare a storm is there",
    "compare": "write the ratio of two results' levels, with its interval",
    "diagnose": "draw how one site's threshold was chosen, and how well its tail fits",
    "rerun": "repeat a fit from its own record, and say whether the numbers agree",
    "export": f"write a result as a raster, table, picture or report: {EXTENSIONS}",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:
        _spare_the_collector()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="gpdgrid",
        description="Return-level maps by peaks over an automatic threshold.",
        epilog="example: gpdgrid fit gauges.csv -o fit.zarr; gpdgrid table fit.zarr --at 38,-121",
    )
    parser.add_argument("--version", action="version", version=f"gpdgrid {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            module = import_module(f"gpdgrid.cli.{name}")
            # Lets `--covariate -1,2` through; argparse would take the list for an option.
            command._negative_number_matcher = re.compile(r"^-\.?\d")
            module.add_arguments(command)
            command.add_argument(
                "-q", "--quiet", action="store_true", help="print only warnings, errors and tables"
            )
            command.formatter_class = argparse.RawDescriptionHelpFormatter
            command.epilog = f"examples:\n{textwrap.indent(module.EXAMPLES, '  ')}"
            command.set_defaults(run=module.run)
    args = parser.parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _print_warning
            args.run(args)
    except (InputError, OSError) as error:
        show(f"gpdgrid: error: {error}", sys.stderr)
        return 1
    except MemoryError:
        print("gpdgrid: error: out of memory; free some, or work in parts", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interrupt:
        print(f"gpdgrid: stopped. {interrupt}".rstrip(), file=sys.stderr)
        return 130
    return 0


def _spare_the_collector() -> None:
    """Imports make very many objects that stay. Python would search them for garbage in vain."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    show(f"gpdgrid: warning: {message}", sys.stderr)
