"""`gpdgrid ingest`: users' files, or NOAA's archive, to a Zarr store chunked for fitting."""

import argparse
from dataclasses import replace
from pathlib import Path
from posixpath import dirname

from gpdgrid.cli.clusters import add_cluster_arguments, open_cluster, open_cluster_if_asked
from gpdgrid.cli.inputs import add_input_arguments, read_options
from gpdgrid.cli.outputs import add_store_arguments, output_storage_options, say, suggest
from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import HOUR
from gpdgrid.readers.formats import DATA_EXTENSIONS
from gpdgrid.readers.read_options import ReadOptions
from gpdgrid.writers import WRITERS

EXAMPLES = """\
gpdgrid ingest gauges.csv --units inches --stations places.csv -o pr.zarr
gpdgrid ingest "era5_*.nc" --step 1h --years 1991-2020 --region basin.geojson -o pr.zarr
gpdgrid ingest --ghcn-states CA,OR,WA --min-years 50 -o west.zarr"""
GHCN_URL = "https://www.ncei.noaa.gov/pub/data/ghcn/daily"
# Below this, threads finish before worker processes would have started.
_CLUSTER_BYTES = 2**29


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser, "the totals")
    add_input_arguments(parser, required=False)
    add = parser.add_argument_group("NOAA's GHCN-Daily archive, in place of INPUT").add_argument
    add("--ghcn-states", type=_words, default=(), metavar="CA,OR", help="states or provinces")
    add("--ghcn-box", "--ghcn-bbox", type=_box, metavar="W,S,E,N", help="bounding box in degrees")
    add(
        "--ghcn-ids",
        "--ghcn-stations",
        type=_words,
        default=(),
        metavar="ID,ID",
        help="station ids",
    )
    add("--min-years", type=float, metavar="N", help="years from first to last precipitation")
    add("--ghcn-url", default=GHCN_URL, metavar="URL", help="the archive (default: %(default)s)")
    add("--cache", metavar="FOLDER", help="where downloads are kept (default: ~/.cache/gpdgrid)")
    add("--retries", type=int, default=4, metavar="N", help="for each file (default: 4)")
    add("--timeout", type=float, default=60, metavar="SECONDS", help="of silence (default: 60)")
    add_cluster_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.geo.coordinates import find_lat_lon
    from gpdgrid.jobs.rain_store import check_output, write_tiled
    from gpdgrid.readers.input_summary import summarize_input
    from gpdgrid.readers.precipitation import read_precipitation
    from gpdgrid.readers.stage.conversion import tally
    from gpdgrid.results.record import ORIGIN, READING
    from gpdgrid.storage.location import Location

    from_archive = bool(args.ghcn_states or args.ghcn_box or args.ghcn_ids)
    if from_archive == bool(args.inputs):
        raise InputError("Give either INPUT files, or --ghcn-states, --ghcn-box or --ghcn-ids.")
    if args.min_years is not None and not from_archive:
        raise InputError("--min-years picks stations to download; for files, give it to `fit`.")
    storage_options = output_storage_options(args)
    store = Location.of(args.output, storage_options)
    name = store.name
    if name.lower().endswith(tuple({*DATA_EXTENSIONS, *WRITERS} - {".zarr"})):
        raise InputError(f"`gpdgrid ingest` writes a Zarr store, not {name}; pass -o pr.zarr.")
    check_output(args.output, overwrite=args.overwrite, storage_options=storage_options)

    options = read_options(args)
    inputs = args.inputs
    if from_archive:
        inputs, listing = _download(args)
        options = replace(options, stations=options.stations or listing)
    data, report = read_precipitation(inputs, options)

    data.attrs[ORIGIN] = data.encoding[READING]

    is_large = data.chunks is not None and data.nbytes > _CLUSTER_BYTES
    with open_cluster(args) if is_large else open_cluster_if_asked(args) as client:
        write_tiled(
            data,
            args.output,
            overwrite=args.overwrite,
            storage_options=storage_options,
            client=client,
            tile_size=args.tile_size,
            progress=not args.quiet,
            among_its_input=any(dirname(s.path) == dirname(store.root) for s in report.sources),
        )
        report.dropped.update(tally(report.pending, client))
        # The store is quicker to read than the input, and is what `fit` will see.
        as_stored = ReadOptions(storage_options=storage_options, step="native")
        written, _ = read_precipitation(args.output, as_stored)
        say(args, summarize_input(written, report))
    say(args, f"Wrote {name}")
    durations = ["--durations", "1h,6h,24h"] if HOUR % report.step == 0 else []
    has_neighbours = written.size > 2 * written.sizes["time"] and bool(find_lat_lon(written))
    pool = ["--pool", "auto"] if has_neighbours else []
    suggest(args, "fit", name, "--method", "design", *pool, *durations, "-o", "fit.zarr")


def _download(args: argparse.Namespace) -> tuple[list[Path], Path]:
    from gpdgrid.readers.noaa import Selection, download_stations, open_archive

    selection = Selection(args.ghcn_states, args.ghcn_box, args.ghcn_ids, args.min_years)
    archive = open_archive(args.ghcn_url, args.cache, args.retries, args.timeout)
    return download_stations(selection, archive, progress=not args.quiet)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _box(text: str) -> list[float]:
    try:
        return [float(word) for word in _words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError("must be WEST,SOUTH,EAST,NORTH in degrees") from None
