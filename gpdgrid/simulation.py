"""Daily or hourly rain over a made-up coast, with known true return levels."""

from functools import lru_cache
from numbers import Real

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, parse_length
from gpdgrid.core.options import RETURN_PERIODS, check_periods
from gpdgrid.core.units import DAY
from gpdgrid.kernels.levels import period_hazard, return_level
from gpdgrid.results.variables import period_coordinate

_SOUTH, _NORTH, _WEST, _EAST = 40.0, 48.0, -126.0, -118.0
_STORM_CELLS = 3  # between the independent knots from which each day's weather is interpolated
_TILE_CELLS = 24  # along a side, for daily rain
_WARMING = 1.5  # K
_PROFILES = 1024  # ways in which a day's rain can be shared among its steps


def simulate(
    *,
    n_lat: int = 60,
    n_lon: int = 60,
    years: int = 50,
    seed: int = 0,
    resolution: float = 0.1,
    return_periods: ArrayLike = RETURN_PERIODS,
    step: str = "1D",
    trend: float | None = None,
) -> xr.Dataset:
    """Seeded, lazy rain on a grid with a sea, two mountain ranges and their rain shadows.

    Wet-day totals are generalized Pareto, rounded to `resolution` mm (0 for none). Storms cover a
    few cells; days are independent, and all seasons alike. A `step` such as "1h" shares each
    day's total among the steps of one shower or long rain; the truth remains that of calendar days.
    With a `trend`, such as 0.07, all rain scales by exp(trend × `warming`), a series along `year`
    that rises by 1.5 K and is added to the Dataset; the truth is then that of the last year.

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
    seconds = parse_length(step, "step")
    if DAY % seconds:
        raise InputError(f"step must divide a day, as '1h' does; got {step!r}.")
    per_day, span = DAY // seconds, np.array([1971, 1971 + years]) - 1970
    start, stop = span.astype("M8[Y]").astype("M8[s]")
    time = np.arange(start, stop, np.timedelta64(seconds, "s"))
    calendar, growth = np.arange(1971, 1971 + years), np.ones(1)
    warming = _WARMING * np.linspace(0, 1, years) ** 1.5
    if trend is not None:
        if not (isinstance(trend, Real) and abs(trend) <= 1):
            raise InputError(f"trend must be between -1 and 1, such as 0.07; got {trend!r}.")
        year_of_day = time[::per_day].astype("M8[Y]").astype(int) - span[0]
        growth = np.exp(trend * (warming - warming[-1]))[year_of_day]
    side = max(int(_TILE_CELLS / per_day**0.5), 1)
    cells = np.stack([*np.indices(wet.shape), wet, scale, shape])
    tiles = dask.array.from_array(cells, chunks=(-1, side, side))
    rain = tiles.map_blocks(
        _rain,
        time.size // per_day,
        per_day,
        seed,
        resolution,
        growth=growth,
        chunks=(time.size, *tiles.chunks[1:]),
        meta=np.empty((0, 0, 0), np.float32),
    )
    hazards = period_hazard(365.25 * wet, periods.values[:, None, None])
    kind = "daily" if per_day == 1 else describe_length(seconds)
    grid, mm = ("lat", "lon"), {"units": "mm"}
    simulated = xr.Dataset(
        {
            "pr": (("time", *grid), rain, {"long_name": f"{kind} precipitation", **mm}),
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
    if trend is not None:
        simulated["warming"] = xr.DataArray(warming, {"year": calendar}, attrs={"units": "K"})
    return simulated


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


def _rain(
    cells: np.ndarray, n_days: int, per_day: int, seed: int, resolution: float, growth: np.ndarray
) -> np.ndarray:
    @lru_cache(maxsize=4 * _TILE_CELLS // _STORM_CELLS)
    def knot(row: int, column: int) -> np.ndarray:
        # A seed for each knot makes the weather independent of the tiling.
        return np.random.default_rng([seed, row, column]).standard_normal(n_days, np.float32)

    rain = np.full((*cells.shape[1:], n_days * per_day), np.nan, np.float32)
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
        amount *= growth
        if per_day == 1:
            rain[i, j] = np.round(amount / resolution) * resolution if resolution else amount
            continue
        # The late digits of the nearest knot's weather say nothing of the amount.
        kinds = knot(round(top + down), round(left + across)).view(np.uint32) % _PROFILES
        so_far = amount[amount > 0, None] * _profiles(per_day)[kinds[amount > 0]]
        so_far = np.round(so_far / resolution) if resolution else so_far  # as a tipping bucket does
        days = rain[i, j].reshape(n_days, per_day)
        days[:], days[amount > 0] = 0, np.diff(so_far, prepend=0) * (resolution or 1)
    return np.ascontiguousarray(rain.transpose(2, 0, 1))


@lru_cache(maxsize=1)
def _profiles(per_day: int) -> np.ndarray:
    """The share of a day's rain that has fallen by the end of each step, for many kinds of day."""
    random, hours = np.random.default_rng(0), (np.arange(per_day) + 0.5) * 24 / per_day
    peak = random.uniform(0, 24, (_PROFILES, 1))
    width = np.exp(random.uniform(np.log(0.7), np.log(6), (_PROFILES, 1)))
    bursts = random.gamma(2, size=(_PROFILES, per_day))
    so_far = np.cumsum(np.exp(-np.abs(hours - peak) / width) * bursts, axis=1)
    return (so_far / so_far[:, -1:]).astype(np.float32)
