"""`gpdgrid demo`: the whole job on simulated rain, checked against the known truth."""

import argparse
from pathlib import Path

from gpdgrid.cli.clusters import add_cluster_arguments, open_cluster
from gpdgrid.cli.outputs import say, suggest
from gpdgrid.core.errors import InputError

EXAMPLES = "gpdgrid demo\ngpdgrid demo --size 20 -o small"
_FILES = ("pr.zarr", "fit.zarr", "levels.tif", "levels.png", "report.html", "gauges.csv")
_DURATIONS = ("24h", "4D")
_MAPPED_PERIODS = (10, 100)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("gpdgrid-demo"),
        metavar="FOLDER",
        help="where the stores and maps go (default: gpdgrid-demo)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo's files")
    parser.add_argument(
        "--size", type=int, default=60, metavar="N", help="cells along each side (default: 60)"
    )
    add_cluster_arguments(parser)


def run(args: argparse.Namespace) -> None:
    import gpdgrid
    from gpdgrid.jobs.rain_store import write_tiled
    from gpdgrid.results.summary import summarize

    paths = [args.output / name for name in _FILES]
    rain_store, result_store, geotiff, picture, report, gauges = paths
    if not args.overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists; pass --overwrite, or -o with another folder")
    if not 4 <= args.size <= 1000:
        raise InputError(f"--size must be 4 or more, and 1,000 at most; got {args.size}")
    args.output.mkdir(parents=True, exist_ok=True)
    truth = gpdgrid.simulate(n_lat=args.size, n_lon=args.size)
    say(args, f"Simulating 50 years of daily rain on {args.size} × {args.size} cells")
    with open_cluster(args):
        write_tiled(truth["pr"], rain_store, overwrite=args.overwrite, progress=not args.quiet)
        rain = gpdgrid.open_precipitation(rain_store)
        result = gpdgrid.fit_to_zarr(
            rain,
            result_store,
            overwrite=args.overwrite,
            progress=not args.quiet,
            method="design",
            pool="auto",
            durations=_DURATIONS,
        )
        result.load()
    gpdgrid.export(result, geotiff, overwrite=args.overwrite)
    gpdgrid.export(
        result, picture, periods=_MAPPED_PERIODS, durations="24h", overwrite=args.overwrite
    )
    gpdgrid.export(result, report, overwrite=args.overwrite)
    write_gauges(gauges)

    say(args, summarize(result))
    say(
        args,
        "Error against the true 24-hour levels\n  period    bias    RMSE  within the 95% interval",
    )
    for period in _MAPPED_PERIODS:
        at = result.sel(return_period=period, duration=24)
        true = truth["true_return_level"].sel(return_period=period) * at["window_factor"]
        error = at["return_level"] / true - 1
        covered = (at["return_level_lower"] < true) & (true < at["return_level_upper"])
        bias = float(error.mean())
        rmse = float((error**2).mean()) ** 0.5
        coverage = int(covered.sum()) / int(error.count())
        say(args, f"  {period:>6} {bias:>+7.1%} {rmse:>7.1%}  {coverage:.1%}")
    say(args, f"Wrote {geotiff}, {picture} and {report}, and {gauges} to try out")
    suggest(args, "table", result_store, "--at", "45,-121")


def write_gauges(path: Path) -> None:
    """A few cells of the same coast as a table, with a row for each gauge and day."""
    import gpdgrid

    rain = gpdgrid.simulate(n_lat=12, n_lon=12, years=30).pr[:, 3:7, 8:12].compute()
    table = rain.to_dataframe("rain (mm)", ["lat", "lon", "time"]).round(1).reset_index()
    table.insert(0, "station", [f"G{row // rain.sizes['time'] + 1:02}" for row in table.index])
    table.round({"lat": 3, "lon": 3}).to_csv(path, index=False)
