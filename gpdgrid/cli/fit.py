"""`gpdgrid fit`: a resumable fit of every site, written to a Zarr store."""

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from gpdgrid.cli.clusters import add_cluster_arguments, open_cluster
from gpdgrid.cli.inputs import add_input_arguments, open_input
from gpdgrid.cli.options import add_fit_arguments, fit_options
from gpdgrid.cli.outputs import add_store_arguments, output_storage_options, say, suggest
from gpdgrid.core.errors import InputError
from gpdgrid.writers import WRITERS

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid fit "pr_*.nc" --months 11-3 -o fit.zarr
gpdgrid fit gauges.csv --method design --pool auto --durations 1h,24h,4D -o fit.zarr
gpdgrid fit pr.zarr --years 1981-2010 --region=-84,27,-80,31 -o part.zarr
gpdgrid fit pr.zarr --method design --pool auto --covariate warming.csv -o trend.zarr"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser, "the result; an unfinished one is resumed")
    add_fit_arguments(parser)
    add_cluster_arguments(parser)
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.core.options import Options
    from gpdgrid.jobs.claim import own_record
    from gpdgrid.jobs.run import fit_to_zarr
    from gpdgrid.results.summary import summarize
    from gpdgrid.storage.location import Location
    from gpdgrid.writers.site_table import site_dims

    storage_options = output_storage_options(args)
    options = fit_options(args)
    # Mistakes are found before files are read and workers started.
    Options.of(**options)
    store = Location.of(args.output, storage_options)
    if store.name.lower().endswith(tuple(WRITERS)):
        raise InputError(
            f"`gpdgrid fit` writes a Zarr store: pass -o fit.zarr, "
            f"then run `gpdgrid export fit.zarr -o {shlex.quote(store.name)}`"
        )
    own_record(store, "result")
    data = open_input(args)
    if "review" not in options and _can_be_checked(data):
        options["review"] = "caution"
    if options.get("thresholds") or options.get("resolution") not in (None, 0, "auto"):
        note = "--thresholds and --resolution are in mm, whatever the input's units"
        print(f"Note: {note}", file=sys.stderr)
    with open_cluster(args) as client:
        result = fit_to_zarr(
            data,
            args.output,
            overwrite=args.overwrite,
            storage_options=storage_options,
            client=client,
            tile_size=args.tile_size,
            progress=not args.quiet,
            **options,
        )
    say(args, summarize(result))
    say(args, f"Wrote {store.name}")
    # One site calls for its table, and more for the page on which any can be chosen.
    if all(result.sizes[dim] == 1 for dim in site_dims(result)):
        suggest(args, "table", store.name)
    else:
        suggest(args, "export", store.name, "-o", "report.html")


def _can_be_checked(data: "xr.DataArray") -> bool:
    """Whether the data are of gauges, with dates and with steps that the checks can take."""
    from gpdgrid.quality.gauges.clock import Clock, dates_of

    if set(data.dims) != {"station", "time"}:
        return False
    try:
        Clock(dates_of(data, "time"))
    except InputError:
        return False
    return True
