"""Daily rain over a made-up coast, with known true return levels."""

from functools import lru_cache

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gpdgrid.analysis.options import RETURN_PERIODS, check_periods
from gpdgrid.analysis.result import period_coordinate
from gpdgrid.errors import InputError
from gpdgrid.kernels.levels import period_hazard, return_level

_SOUTH, _NORTH, _WEST, _EAST = 40.0, 48.0, -126.0, -118.0
_STORM_CELLS = 3  # between the independent knots from which each day's weather is interpolated
_TILE_CELLS = 24


def simulate(
    *,
    n_lat: int = 60,
    n_lon: int = 60,
    years: int = 50,
    seed: int = 0,
    resolution: float = 0.1,
    return_periods: ArrayLike = RETURN_PERIODS,
) -> xr.Dataset:
    """Seeded, lazy daily rain on a grid with a sea, two mountain ranges and their rain shadows.

    Wet-day totals are generalized Pareto, rounded to `resolution` mm (0 for none). Storms cover a
    few cells; days are independent, and all seasons alike.

    Returns
    -------
    xarray.Dataset
        `pr` (mm; NaN at sea), `elevation` (m), and the truth: `true_return_level` for the whole
        year along `return_period`, and the `true_scale`, `true_shape` and `wet_fraction` of wet
        days. A season of d days has the level of the whole year for the period × d / 365.25.

    Examples
    --------
    >>> import gpdgrid
    >>> dict(gpdgrid.simulate(n_lat=4, n_lon=5, years=1).pr.sizes)
    {'time': 365, 'lat': 4, 'lon': 5}
    """
    for name, value, least in (("n_lat", n_lat, 1), ("n_lon", n_lon, 1), ("years", years, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    periods = period_coordinate(check_periods(return_periods))
    north, east = ((np.arange(n) + 0.5) / n for n in (n_lat, n_lon))
    elevation, wet, scale, shape = _climate(*np.meshgrid(north, east, indexing="ij"))
    time = xr.date_range("1971-01-01", f"{1970 + years}-12-31", unit="s", use_cftime=False)
    cells = np.stack([*np.indices(wet.shape), wet, scale, shape])
    tiles = dask.array.from_array(cells, chunks=(-1, _TILE_CELLS, _TILE_CELLS))
    rain = tiles.map_blocks(
        _rain,
        time.size,
        seed,
        resolution,
        chunks=(time.size, *tiles.chunks[1:]),
        meta=np.empty((0, 0, 0), np.float32),
    )
    hazards = period_hazard(365.25 * wet, periods.values[:, None, None])
    grid, mm = ("lat", "lon"), {"units": "mm"}
    return xr.Dataset(
        {
            "pr": (("time", *grid), rain, {"long_name": "daily precipitation", **mm}),
            "true_return_level": (
                ("return_period", *grid),
                return_level(np.zeros(1), scale, shape, hazards),
                {"long_name": "true return level", **mm},
            ),
            "true_scale": (grid, scale, mm),
            "true_shape": (grid, shape),
            "wet_fraction": (grid, wet),
            "elevation": (grid, elevation, {"units": "m"}),
        },
        {
            "time": time,
            "return_period": periods,
            "lat": _axis("lat", _SOUTH + (_NORTH - _SOUTH) * north, "latitude", "degrees_north"),
            "lon": _axis("lon", _WEST + (_EAST - _WEST) * east, "longitude", "degrees_east"),
        },
    )


def _axis(dim: str, values: np.ndarray, name: str, units: str) -> xr.Variable:
    return xr.Variable(dim, values, {"standard_name": name, "units": units})


def _climate(north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """Elevation, wet fraction, scale and shape at places between 0 and 1; NaN at sea."""
    # The shore roughly follows the Pacific coast of North America, so that real borders fit it.
    shore = np.interp(north, [0, 0.05, 0.15, 0.35, 0.5, 0.8, 1], [24, 20, 24, 18, 23, 25, 16]) / 100
    inland = east - shore
    crest = 0.53 + 0.02 * np.sin(7 * north)

    def ridge(distance: np.ndarray, width: float) -> np.ndarray:
        return np.exp(-((distance / width) ** 2))

    coastal = ridge(inland - 0.06, 0.05) * (0.75 + 0.25 * np.cos(17 * north - 3))
    peaks = 0.8 + 0.2 * np.cos(23 * north)
    lee = ndtr((east - crest) / 0.05)
    elevation = 30 + 800 * coastal + 1500 * peaks * ridge(east - crest, 0.07) + 900 * lee
    scale = 7 + 6 * coastal + 5 * peaks * ridge(east - crest + 0.04, 0.06) - 3.5 * lee - north
    wet = 0.36 + 0.1 * north + 0.06 * coastal - 0.16 * lee
    shape = 0.05 + 0.06 * (1 - north) + 0.04 * east
    return np.where(inland > 0, [elevation, wet, scale, shape], np.nan)


def _rain(cells: np.ndarray, n_days: int, seed: int, resolution: float) -> np.ndarray:
    @lru_cache(maxsize=4 * _TILE_CELLS // _STORM_CELLS)
    def knot(row: int, column: int) -> np.ndarray:
        # A seed for each knot makes the weather independent of the tiling.
        return np.random.default_rng([seed, row, column]).standard_normal(n_days, np.float32)

    rain = np.full((*cells.shape[1:], n_days), np.nan, np.float32)
    for i, j in np.argwhere(np.isfinite(cells[2])):
        row, column, wet, scale, shape = cells[:, i, j].tolist()
        (top, down), (left, across) = (
            divmod(row / _STORM_CELLS, 1),
            divmod(column / _STORM_CELLS, 1),
        )
        weights = np.outer([1 - down, down], [1 - across, across]).astype(np.float32)
        weights /= np.linalg.norm(weights)
        normal = sum(w * knot(int(top) + a, int(left) + b) for (a, b), w in np.ndenumerate(weights))
        amount = scale / shape * (np.minimum(ndtr(normal) / wet, 1) ** -shape - 1)
        rain[i, j] = np.round(amount / resolution) * resolution if resolution else amount
    return np.ascontiguousarray(rain.transpose(2, 0, 1))
