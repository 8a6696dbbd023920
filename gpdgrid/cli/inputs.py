"""The arguments that name and describe input, which `ingest` and `fit` share."""

import argparse
import dataclasses
import json
import sys
from typing import TYPE_CHECKING, Any

from gpdgrid.core.words import show
from gpdgrid.readers.formats import FORMAT_NAMES
from gpdgrid.readers.read_options import CHOICES, ReadOptions

if TYPE_CHECKING:
    import xarray as xr


def add_input_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "inputs",
        nargs="+" if required else "*",
        metavar="INPUT",
        help=f"files, folders, globs or URLs: {FORMAT_NAMES}",
    )
    parser.add_argument(
        "--step",
        metavar="LENGTH",
        help="the time that each total covers, such as 10min or 1h, or native for the input's own "
        "(default: 1D, or native with --durations and in inspect)",
    )
    parser.add_argument(
        "--day-starts", metavar="HH:MM", help="sum shorter steps to days that start at this time"
    )
    parser.add_argument("--years", metavar="1981-2010", help="keep only these calendar years")
    add_region_argument(parser)
    group = parser.add_argument_group("input (needed only where a message asks for it)")

    def add(name: str, help: str, **settings: Any) -> None:
        choices = CHOICES.get(name.removeprefix("--").replace("-", "_"))
        group.add_argument(name, help=help, choices=choices, **settings)

    add(
        "--variable",
        "variable or column to read; for a column per station, repeat it or give 'all'",
        action="append",
        metavar="NAME",
    )
    add("--units", "such as mm, inches, '0.1 mm' or 'kg m-2 s-1'; overrides the file")
    add("--stations", "table of station coordinates, or ghcnd-stations.txt", metavar="FILE")
    add("--date-column", "column of dates; or several, as YEAR,MONTH,DAY", metavar="NAME")
    add("--station-column", "column of station ids", metavar="NAME")
    add("--date-order", "whether 01/02/2020 has the day or the month first")
    add("--date-format", "strptime format of the dates, such as %%d.%%m.%%y", metavar="FORMAT")
    add("--decimal", "decimal mark of a table", metavar="MARK")
    add("--encoding", "text encoding of a table, such as cp1250")
    add("--sheet", "sheet of an Excel workbook", metavar="NAME")
    for name, meaning in (("--missing-values", "missing"), ("--dry-values", "no rain")):
        text = f"a further code for {meaning}; may be repeated"
        add(name, text, action="append", default=[], metavar="CODE")
    add("--header-row", "line of a table's headings; 0 if it has none", type=int, metavar="N")
    add("--layout", "a table has a column for each station (wide), or day, month, year or hour")
    add("--flag-column", "column that says whether each value counts", metavar="NAME")
    add(
        "--bad-flags",
        "flags whose values are missing, or 'none'",
        type=lambda text: text.split(","),
        action="extend",
        default=[],
        metavar="FLAG,...",
    )
    add("--absent-days", "what the days or steps that a file leaves out are")
    add("--valid-range", "whether values outside the range that a grid calls valid are dropped")
    add("--duplicates", "which of the values for one time counts, or their sum")
    add("--presumed-zero", "GHCN's 'missing, presumed zero' days (default: zero)", default="zero")
    add(
        "--accumulation",
        "values are the rain of each step, totals since midnight, a counter, "
        "or between regular rows the step's total so far",
    )
    add("--time-stamps", "whether a time stamp marks the start or the end of its step")
    add("--snapshot", "branch, tag or id of an Icechunk repository (default: main)", metavar="NAME")
    add(
        "--storage-options",
        "fsspec options for URLs, such as '{\"anon\": true}'",
        type=json_object,
        metavar="JSON",
    )


def add_region_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--region", metavar="W,S,E,N", help="keep only this box, or the polygons of a GeoJSON file"
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(ReadOptions)}
    given["step"] = args.step or ("native" if getattr(args, "durations", None) else "1D")
    return ReadOptions(**given)


def open_input(args: argparse.Namespace) -> "xr.DataArray":
    from gpdgrid.readers.precipitation import read_precipitation

    data, report = read_precipitation(args.inputs, read_options(args))
    losses = [f"dropped {loss}" for loss in report.losses]
    if not args.quiet:
        show(f"Input: {'; '.join([*report.notes, *losses])}", sys.stderr)
    return data


def json_object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except ValueError:
        value = None
    if not isinstance(value, dict):  # the text is not echoed, as it may hold a secret
        raise argparse.ArgumentTypeError("must be a JSON object, such as '{\"anon\": true}'")
    return value
