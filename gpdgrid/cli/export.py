"""`gpdgrid export`."""

import argparse
import re
from typing import Any

from gpdgrid.cli.inputs import add_region_argument, json_object
from gpdgrid.cli.options import numbers, words
from gpdgrid.cli.outputs import refuse_missing_result, say
from gpdgrid.writers import EXTENSIONS

EXAMPLES = """\
gpdgrid export fit.zarr -o levels.tif --periods 100
gpdgrid export fit.zarr -o levels.png --periods 100 --spacing 0.1 --contours
gpdgrid export fit.zarr -o report.html --region basin.geojson"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a result of `gpdgrid fit`")
    add_export_arguments(parser)


def add_level_arguments(parser: argparse.ArgumentParser) -> None:
    """Which levels to give, in a file or a table."""
    add = parser.add_argument
    rarity = parser.add_mutually_exclusive_group()
    rarity.add_argument(
        "--return-periods",
        "--periods",
        dest="periods",
        nargs="+",
        action="extend",
        type=numbers,
        metavar="YEARS",
        help="such as 50,100,250 (default: those of the fit)",
    )
    rarity.add_argument(
        "--aep",
        action="extend",
        type=_probabilities,
        metavar="PERCENTS",
        help="annual exceedance probabilities, such as 1%%,10%%, in place of return periods",
    )
    add(
        "--durations",
        action="extend",
        type=words,
        metavar="1h,24h",
        help="default: all those of the fit",
    )
    add(
        "--covariate",
        action="extend",
        type=numbers,
        metavar="0,2",
        help="give levels at these values of the fit's covariate (default: in its last year)",
    )
    add("--units", metavar="{in,mm}", help="of levels, thresholds and scales (default: the data's)")
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    add("--storage-options", type=json_object, metavar="JSON", help="fsspec options for URLs")


def _probabilities(text: str) -> list[float]:
    """A bare number is refused, since 0.5 could be 50% or 0.5%."""
    percents = words(text)
    if not all(re.fullmatch(r"(\d{1,2}(\.\d*)?|\.\d+) ?%", percent) for percent in percents):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 1%,10%, each under 100%")
    return [float(percent.removesuffix("%")) / 100 for percent in percents]


def chosen_periods(args: argparse.Namespace) -> list[float] | None:
    if args.aep:
        from gpdgrid.core.probabilities import periods_of_aep

        return periods_of_aep(args.aep)
    return args.periods and [period for word in args.periods for period in word]


def add_export_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help=f"ending in {EXTENSIONS}")
    add(
        "--variable",
        metavar="NAME",
        help="write only this, such as return_level_upper, shape or status "
        "(default: return_level in rasters and pictures, everything elsewhere)",
    )
    add_level_arguments(parser)
    add_region_argument(parser)
    add(
        "--contours",
        nargs="?",
        type=numbers,
        const=True,
        default=False,
        metavar="LEVELS",
        help="draw contours on a picture of a grid, such as at 50,100,150",
    )
    group = parser.add_argument_group("interpolation")
    target = group.add_mutually_exclusive_group()
    target.add_argument(
        "--spacing", type=float, metavar="DEGREES", help="krige onto a grid of this cell size"
    )
    target.add_argument(
        "--like",
        metavar="GRID",
        help="krige onto the cells or points of a NetCDF, Zarr, GeoTIFF or CSV file",
    )
    target.add_argument(
        "--fill", action="store_true", help="fill all_rejected sites from their neighbours"
    )
    group.add_argument(
        "--drift",
        action="append",
        metavar="NAME",
        help="a variable of GRID that levels follow, such as elevation; may be repeated",
    )
    group.add_argument(
        "--climatology",
        metavar="GRID",
        help="mean precipitation, which guides levels in mountains; alone, it is also the --like",
    )
    group.add_argument(
        "--max-distance",
        type=float,
        metavar="KM",
        help="leave out places farther from every station (default: from the stations' spacing)",
    )
    group.add_argument(
        "--land-only",
        action=argparse.BooleanOptionalAction,
        help="leave out cells at sea (default: yes, if the stations are on land)",
    )


def run(args: argparse.Namespace) -> None:
    refuse_missing_result(args.result)
    write(args.result, args)


def write(result: Any, args: argparse.Namespace) -> Any:
    """Export, and return what was written."""
    from gpdgrid.storage.location import Location
    from gpdgrid.writers.export import export

    written = export(
        result,
        args.output,
        variable=args.variable,
        periods=chosen_periods(args),
        durations=args.durations,
        covariate=args.covariate,
        units=args.units,
        spacing=args.spacing,
        like=args.like,
        drift=args.drift,
        climatology=args.climatology,
        region=args.region,
        contours=args.contours,
        fill=args.fill,
        max_distance=args.max_distance,
        land_only=args.land_only,
        overwrite=args.overwrite,
        storage_options=args.storage_options,
    )
    if "leave_one_out_rmse" in written:
        from gpdgrid.interpolation.surface_dataset import describe

        say(args, describe(written))
    say(args, f"Wrote {Location.of(args.output, args.storage_options).name}")
    return written
