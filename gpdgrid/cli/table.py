"""`gpdgrid table`: the levels at one place, or how rare a storm is there."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from gpdgrid.cli.export import add_level_arguments, chosen_periods
from gpdgrid.cli.outputs import refuse_missing_result, say
from gpdgrid.cli.site_choice import add_site_arguments, station_index
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid table fit.zarr --at 38.6,-121.5
gpdgrid table fit.zarr --station USC00042294 --units in -o table.csv
gpdgrid table fit.zarr --at 38.6,-121.5 --depth 180
gpdgrid table fit.zarr --at 38.6,-121.5 --aep 1%,10%"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result of `gpdgrid fit` or `gpdgrid compare`")
    add_site_arguments(parser)
    add("--depth", type=float, metavar="X", help="say how rare a total of X is, in the --units")
    add("--csv", action="store_true", help="print CSV instead of text")
    add("-o", "--output", metavar="FILE", help="write a .csv or .txt file instead of printing")
    add_level_arguments(parser)
    add("--climatology", metavar="GRID", help="on a network: mean precipitation, as a guide")
    add("--max-distance", type=float, metavar="KM", help="on a network: from the nearest gauge")


def run(args: argparse.Namespace) -> None:
    refuse_missing_result(args.result)

    from gpdgrid.storage.whole_file import refuse_own_input, whole_file
    from gpdgrid.writers import place_table
    from gpdgrid.writers.depths import convert_depths
    from gpdgrid.writers.lazy_checks import compute_with_note, split_check

    as_csv = args.csv or str(args.output).lower().endswith(".csv")
    if args.output and not args.output.lower().endswith((".csv", ".txt")):
        raise InputError("A table is written as .csv or .txt; `gpdgrid export` has other formats.")
    result = _open_levels(args)
    site, place = _station(result, args) if args.at is None else _point(result, args)
    site, at_odds = split_check(site)
    _refuse_if_too_short(site, args)
    if args.units is not None:
        site = convert_depths(site, args.units)
    if args.depth is not None:
        site = place_table.storm_periods(site, args.depth)
    site = compute_with_note(site, at_odds)

    if as_csv:
        text = _csv(site, place)
    elif args.depth is None:
        text = place_table.levels_text(site, place) + "\n"
    else:
        text = place_table.storm_text(site, place) + "\n"
    if not args.output:
        show(text.replace("\r\n", "\n").removesuffix("\n"))
        return
    refuse_own_input(args.output, args.result, args.climatology)
    with whole_file(args.output, args.overwrite, args.storage_options) as file:
        file.write_text(text, encoding="utf-8", newline="")
    say(args, f"Wrote {args.output}")


def _open_levels(args: argparse.Namespace) -> xr.Dataset:
    """The chosen levels of every site, still lazy."""
    from gpdgrid.results.consistency import only_if_consistent
    from gpdgrid.results.info import ResultInfo
    from gpdgrid.storage.stored_result import open_stored
    from gpdgrid.writers.lazy_checks import select_with_check

    result = open_stored(args.result, args.storage_options, load_if_small=True)
    if args.depth is not None:
        if ResultInfo.of(result).is_comparison or not 0 < args.depth < math.inf:
            raise InputError("--depth takes a positive total, and a fit rather than a comparison.")
        if args.covariate and args.durations:
            # Once these levels are moved and some durations are gone, they cannot be checked.
            result["return_level"] = only_if_consistent(result["return_level"], result)
    # A kriged curve draws on all the stored periods, so `levels_at` chooses a place's.
    periods = chosen_periods(args) if args.at is None else None
    return select_with_check(result, periods, args.durations, args.covariate)


def _refuse_if_too_short(site: xr.Dataset, args: argparse.Namespace) -> None:
    from gpdgrid.results.captions import why_too_short
    from gpdgrid.results.layers import pick_variable

    if args.depth is None and pick_variable(site).isnull().all():
        reason = why_too_short(site) or "The result holds none for these periods."
        raise InputError(f"That site has no levels. {reason} Ask for other --periods.")


def _station(result: xr.Dataset, args: argparse.Namespace) -> tuple[xr.Dataset, str]:
    """The levels of the named station, or of the only site, and a sentence that names it."""
    from gpdgrid.results.cf import flag_meanings
    from gpdgrid.results.layers import pick_variable
    from gpdgrid.results.status import MEANINGS

    if args.climatology or args.max_distance:
        raise InputError("--climatology and --max-distance serve --at. Leave them out.")
    index, place = station_index(result, args.station)
    site = result.isel(index).compute()
    has_curve = "rate" in site and site["rate"].notnull().any()
    if has_curve or pick_variable(site).notnull().any():
        return site, place
    if "status" not in site:
        raise InputError("That place has no levels: it is at sea or far from every gauge.")
    code = int(site["status"].max())
    status = flag_meanings(site["status"])[code]
    raise InputError(f"That site has no levels: its status is {status}. {MEANINGS[status]}")


def _point(result: xr.Dataset, args: argparse.Namespace) -> tuple[xr.Dataset, str]:
    """The levels at the place, and a sentence on where they came from."""
    from gpdgrid.interpolation.points import levels_at
    from gpdgrid.results.captions import spell_place
    from gpdgrid.writers.lazy_checks import compute_with_note, split_check

    site = levels_at(
        result,
        *args.at,
        climatology=args.climatology,
        max_distance=args.max_distance,
        periods=chosen_periods(args),
    )
    if "cell_lat" in site:
        centre = spell_place(site["cell_lat"].item(), site["cell_lon"].item())
        source = f"the cell centred on {centre}"
    else:
        # A kriged place rests on every gauge, so a fault at any of them counts.
        _, at_odds = split_check(result)
        site = compute_with_note(site, at_odds)
        nearest = zip(site["nearest_station"].values, site["nearest_distance"].values, strict=True)
        gauges = ", ".join(f"{name} at {km:.1f} km" for name, km in nearest)
        source = f"kriged; the nearest gauges are {gauges}"
    return site, f"At {spell_place(*args.at)}: {source}."


def _csv(site: xr.Dataset, place: str) -> str:
    from io import StringIO

    from gpdgrid.results.checks import with_all_checks
    from gpdgrid.results.notes import Cautions
    from gpdgrid.writers.site_table import site_table, to_csv

    site = with_all_checks(site)
    shown = ("return_level", "ratio", "storm", "status", "caution", "n_years", "cell_")
    table = site_table(site[[name for name in site if str(name).startswith(shown)]], Cautions(site))
    table["place"] = place.replace("°", " ")
    text = StringIO()
    to_csv(table, text)
    return text.getvalue()
