"""Time, memory and accuracy of `interpolate`: python benchmarks/interpolation.py [--cells N].

5,000 simulated stations, seven return periods. The baseline is one GSTools system of all the
stations, timed on a few cells and scaled up, since all of them would take days.
"""

import argparse
import resource
import sys
import time

import gstools
import numpy as np
import xarray as xr

import gpdgrid
from gpdgrid.geo.coordinates import to_cartesian

PERIODS = np.array([2.0, 5, 10, 25, 50, 100, 250])
ERROR = 0.08


def network(count: int) -> xr.Dataset:
    random = np.random.default_rng(0)
    lat, lon = random.uniform(30, 50, count), random.uniform(-120, -80, count)
    field = gstools.SRF(gstools.Exponential(dim=3, var=0.1, len_scale=400), seed=1)
    logs = 4 + field(to_cartesian(lat, lon).T) + random.normal(0, ERROR, count)
    level = xr.DataArray(
        np.exp(logs) * PERIODS[:, None] ** 0.2,
        {"return_period": PERIODS, "lat": ("station", lat), "lon": ("station", lon)},
        ("return_period", "station"),
    )
    factor = np.exp(1.96 * ERROR)
    bounds = {"return_level_lower": level / factor, "return_level_upper": level * factor}
    return xr.Dataset({"return_level": level, **bounds})


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=5000)
    parser.add_argument("--cells", type=int, default=1_000_000)
    args = parser.parse_args()
    stations, side = network(args.stations), round(args.cells**0.5)
    grid = xr.Dataset(
        coords={"lat": np.linspace(30, 50, side), "lon": np.linspace(-120, -80, side)}
    )
    interpolate, before, start = gpdgrid.interpolate, peak_megabytes(), time.perf_counter()
    surface = interpolate(stations, like=grid, land_only=False)
    seconds, grown = time.perf_counter() - start, peak_megabytes() - before
    print(f"{args.stations:,} stations onto {side**2:,} cells: {seconds:.1f} s")
    print(f"peak memory grew {grown:.0f} MB, {grown * 1e6 / surface.nbytes:.1f} times the output")

    layer = surface.isel(return_period=0)
    model = gstools.Exponential(
        dim=3,
        var=float(layer.variogram_sill),
        len_scale=float(layer.variogram_length),
        nugget=float(layer.variogram_nugget),
    )
    whole = gstools.Krige(
        model,
        to_cartesian(stations.lat, stations.lon).T,
        np.log(stations.return_level.values[0]),
        cond_err=ERROR**2 + model.nugget,
        pseudo_inv=False,
    )
    rows, columns = np.random.default_rng(2).integers(side, size=(2, 50))
    few = layer.isel(lat=xr.DataArray(rows), lon=xr.DataArray(columns))
    start = time.perf_counter()
    mean, variance = whole(to_cartesian(few.lat, few.lon).T)
    baseline = (time.perf_counter() - start) / len(rows) * side**2 * len(PERIODS)
    print(f"{baseline / seconds:,.0f} times as fast as one system of all stations")
    gap = np.abs(np.log(few.return_level.values) - mean) / np.sqrt(variance)
    print(f"and within {gap.max():.3f} standard errors of it at {len(rows)} cells")


if __name__ == "__main__":
    main()
