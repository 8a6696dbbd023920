"""Daily or hourly rain over a made-up coast, with known true return levels.

The numbers of the landscape and its weather are invented. None is fitted to data.
"""

from collections.abc import Callable
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from gpdgrid.core.errors import InputError
from gpdgrid.core.lengths import describe_length, parse_length
from gpdgrid.core.option_checks import check_periods
from gpdgrid.core.options import RETURN_PERIODS
from gpdgrid.core.units import DAY
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.curve import Curve
from gpdgrid.results.variables import period_coordinate

# The edges of the map, in degrees.
_SOUTH = 40.0
_NORTH = 48.0
_WEST = -126.0
_EAST = -118.0
# The shore roughly follows the Pacific coast of North America, so that real borders fit it.
# Its corners are given as shares of the map's height and width.
_SHORE_NORTH = (0, 0.05, 0.15, 0.35, 0.5, 0.8, 1)
_SHORE_EAST_PERCENT = (24, 20, 24, 18, 23, 25, 16)

_FIRST_YEAR = 1971
_WARMING = 1.5  # K, from the first year to the last
_WARMING_EXPONENT = 1.5  # Above 1, the warming gathers pace.

_STORM_CELLS = 3  # between the independent knots from which each day's weather is interpolated
_TILE_CELLS = 24  # along a side of a chunk of daily rain
_CACHED_KNOTS = 4 * _TILE_CELLS // _STORM_CELLS  # A row of a chunk's cells needs two rows of knots.

_PROFILES = 1024  # ways in which a day's rain can be shared among its steps
# A day's rain dies away on both sides of its peak, by a factor of e in a time between these.
_SHORTEST_DECAY_HOURS = 0.7
_LONGEST_DECAY_HOURS = 6
_BURST_SHAPE = 2  # of the gamma distribution of each step's own factor

# The standard normal weather of every day, (day,), at the knot in a row and column of knots.
_Knots = Callable[[int, int], Floats]


class _Climate(NamedTuple):
    """The truth at each cell; (lat, lon), with NaN at sea."""

    elevation: Floats  # m
    wet_fraction: Floats  # the share of days with rain
    scale: Floats  # mm; of the generalized Pareto distribution of wet days' totals
    shape: Floats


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
    _check_count("n_lat", n_lat)
    _check_count("n_lon", n_lon)
    _check_count("years", years)
    periods = period_coordinate(check_periods(return_periods))
    step_seconds = parse_length(step, "step")
    if DAY % step_seconds:
        raise InputError(f"step must divide a day, as '1h' does; got {step!r}.")
    if trend is not None and not (isinstance(trend, Real) and abs(trend) <= 1):
        raise InputError(f"trend must be between -1 and 1, such as 0.07; got {trend!r}.")

    # These are the cells' centres, as shares of the map's height and width.
    north = (np.arange(n_lat) + 0.5) / n_lat
    east = (np.arange(n_lon) + 0.5) / n_lon
    climate = _climate(*np.meshgrid(north, east, indexing="ij"))
    wet_days = Curve(
        threshold=np.zeros(1),
        scale=climate.scale,
        shape=climate.shape,
        rate=365.25 * climate.wet_fraction,
    )
    true_levels = wet_days.level(periods.values[:, None, None])

    time = _time_axis(years, step_seconds)
    steps_per_day = DAY // step_seconds
    days = time[::steps_per_day]
    warming = _WARMING * np.linspace(0, 1, years) ** _WARMING_EXPONENT  # (year,)
    growth = np.ones(1) if trend is None else _daily_growth(days, warming, trend)
    rain = _lazy_rain(climate, days.size, steps_per_day, seed, resolution, growth)

    step_name = "daily" if steps_per_day == 1 else describe_length(step_seconds)
    rain_attrs = {"long_name": f"{step_name} precipitation", "units": "mm"}
    level_attrs = {"long_name": "true return level", "units": "mm"}
    lat = _SOUTH + (_NORTH - _SOUTH) * north
    lon = _WEST + (_EAST - _WEST) * east
    grid = ("lat", "lon")
    simulated = xr.Dataset(
        {
            "pr": (("time", *grid), rain, rain_attrs),
            "true_return_level": (("return_period", *grid), true_levels, level_attrs),
            "true_scale": (grid, climate.scale, {"units": "mm"}),
            "true_shape": (grid, climate.shape),
            "wet_fraction": (grid, climate.wet_fraction),
            "elevation": (grid, climate.elevation, {"units": "m"}),
        },
        coords={
            "time": time,
            "return_period": periods,
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
    )
    if trend is not None:
        calendar_years = np.arange(_FIRST_YEAR, _FIRST_YEAR + years)
        simulated["warming"] = xr.DataArray(warming, {"year": calendar_years}, attrs={"units": "K"})
    return simulated


def _check_count(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more; got {value!r}.")


def _time_axis(years: int, step_seconds: int) -> np.ndarray:
    """The start of every step of so many whole years."""
    first_year = np.datetime64(str(_FIRST_YEAR), "Y")
    end_year = first_year + np.timedelta64(int(years), "Y")
    start = first_year.astype("datetime64[s]")
    end = end_year.astype("datetime64[s]")
    return np.arange(start, end, np.timedelta64(step_seconds, "s"))


def _daily_growth(days: np.ndarray, warming: Floats, trend: float) -> Floats:
    """The factor on each day's rain, (day,). It is 1 in the last year."""
    yearly_growth = np.exp(trend * (warming - warming[-1]))
    year_of_day = days.astype("datetime64[Y]").astype(int)
    return yearly_growth[year_of_day - year_of_day[0]]


def _climate(north: Floats, east: Floats) -> _Climate:
    """The climate at places given as shares, from 0 to 1, of the map's height and width."""
    shore = np.interp(north, _SHORE_NORTH, _SHORE_EAST_PERCENT) / 100
    from_shore = east - shore
    crest = 0.53 + 0.02 * np.sin(7 * north)
    from_crest = east - crest

    # Each feature of the land runs from 0 where it is absent to 1 where it is strongest.
    coastal_peaks = 0.75 + 0.25 * np.cos(17 * north - 3)
    coastal_range = _ridge(from_shore - 0.06, width=0.05) * coastal_peaks
    main_peaks = 0.8 + 0.2 * np.cos(23 * north)
    main_range = _ridge(from_crest, width=0.07)
    windward_slope = _ridge(from_crest + 0.04, width=0.06)
    lee = ndtr(from_crest / 0.05)

    # Rain is heavier on slopes that face the sea, and lighter and rarer on the plateau in the lee.
    elevation = 30 + 800 * coastal_range + 1500 * main_peaks * main_range + 900 * lee
    wet_fraction = 0.36 + 0.1 * north + 0.06 * coastal_range - 0.16 * lee
    scale = 7 + 6 * coastal_range + 5 * main_peaks * windward_slope - 3.5 * lee - north
    shape = 0.05 + 0.06 * (1 - north) + 0.04 * east

    is_land = from_shore > 0
    return _Climate(
        elevation=np.where(is_land, elevation, np.nan),
        wet_fraction=np.where(is_land, wet_fraction, np.nan),
        scale=np.where(is_land, scale, np.nan),
        shape=np.where(is_land, shape, np.nan),
    )


def _ridge(distance: Floats, width: float) -> Floats:
    """A bell-shaped cross-section, of height 1 where the distance is 0."""
    return np.exp(-((distance / width) ** 2))


def _lazy_rain(
    climate: _Climate, n_days: int, steps_per_day: int, seed: int, resolution: float, growth: Floats
) -> dask.array.Array:
    """The rain in mm, (time, lat, lon), in chunks that span all time."""
    rows, columns = np.indices(climate.scale.shape)
    cells = np.stack([rows, columns, climate.wet_fraction, climate.scale, climate.shape])
    # Shorter steps get smaller tiles, so that a chunk takes about the same memory.
    tile_side = max(int(_TILE_CELLS / steps_per_day**0.5), 1)
    tiles = dask.array.from_array(cells, chunks=(-1, tile_side, tile_side))
    return tiles.map_blocks(
        _rain,
        n_days,
        steps_per_day,
        seed,
        resolution,
        growth=growth,
        chunks=(n_days * steps_per_day, *tiles.chunks[1:]),
        meta=np.empty((0, 0, 0), np.float32),
    )


def _rain(
    cells: Floats, n_days: int, steps_per_day: int, seed: int, resolution: float, growth: Floats
) -> Floats:
    """The rain of one tile in mm, (time, lat, lon).

    `cells` is (5, lat, lon): each cell's row and column in the whole grid, and its wet fraction,
    scale and shape.
    """

    @lru_cache(maxsize=_CACHED_KNOTS)
    def knots(row: int, column: int) -> Floats:
        # A seed for each knot makes the weather independent of the tiling.
        random = np.random.default_rng([seed, row, column])
        return random.standard_normal(n_days, np.float32)

    tile_shape = cells.shape[1:]
    rain = np.full((*tile_shape, n_days * steps_per_day), np.nan, np.float32)
    is_land = np.isfinite(cells).all(axis=0)
    for i, j in np.argwhere(is_land):
        row, column, wet_fraction, scale, shape = cells[:, i, j].tolist()
        knot_row = row / _STORM_CELLS
        knot_column = column / _STORM_CELLS
        weather = _weather_between(knots, knot_row, knot_column)
        totals = _daily_totals(weather, wet_fraction, scale, shape)
        totals *= growth
        if steps_per_day > 1:
            # The last bits of the nearest knot's weather say nothing of the amount, so they serve
            # as a random choice of profile that nearby cells share.
            nearest_weather = knots(round(knot_row), round(knot_column))
            profile_of_day = nearest_weather.view(np.uint32) % _PROFILES
            rain[i, j] = _share_among_steps(totals, profile_of_day, steps_per_day, resolution)
        elif resolution:
            rain[i, j] = np.round(totals / resolution) * resolution
        else:
            rain[i, j] = totals
    return np.ascontiguousarray(rain.transpose(2, 0, 1))


def _weather_between(knots: _Knots, row: float, column: float) -> Floats:
    """Standard normal weather, (day,), interpolated from the four knots around a place."""
    first_row, row_share = divmod(row, 1)
    first_column, column_share = divmod(column, 1)
    row_weights = [1 - row_share, row_share]
    column_weights = [1 - column_share, column_share]
    weights = np.outer(row_weights, column_weights).astype(np.float32)
    # The knots are independent, so weights whose squares sum to 1 keep the variance at 1.
    weights /= np.linalg.norm(weights)

    terms = []
    for (down, across), weight in np.ndenumerate(weights):
        knot = knots(int(first_row) + down, int(first_column) + across)
        terms.append(weight * knot)
    return sum(terms[1:], start=terms[0])


def _daily_totals(weather: Floats, wet_fraction: float, scale: float, shape: float) -> Floats:
    """Each day's rain in mm. The days of lowest `weather` are wet, and generalized Pareto.

    A wet day's total is exceeded with probability p, and so is σ (p^−ξ − 1) / ξ. A dry day has
    p = 1, which gives 0.
    """
    exceedance_probability = np.minimum(ndtr(weather) / wet_fraction, 1)
    return scale / shape * (exceedance_probability**-shape - 1)


def _share_among_steps(
    totals: Floats, profile_of_day: np.ndarray, steps_per_day: int, resolution: float
) -> Floats:
    """The rain of every step in mm, (day × step,), from each day's total and profile, (day,)."""
    is_wet = totals > 0
    profiles = _profiles(steps_per_day)[profile_of_day[is_wet]]
    fallen = totals[is_wet, np.newaxis] * profiles  # (wet day, step), since midnight
    rain = np.zeros((totals.size, steps_per_day), np.float32)
    if resolution:
        # As in a tipping bucket, what is rounded off one step is carried to the next.
        tips = np.round(fallen / resolution)
        rain[is_wet] = np.diff(tips, prepend=0) * resolution
    else:
        rain[is_wet] = np.diff(fallen, prepend=0)
    return rain.ravel()


@lru_cache(maxsize=1)
def _profiles(steps_per_day: int) -> Floats:
    """The share of a day's rain that has fallen by the end of each step; (profile, step)."""
    random = np.random.default_rng(0)
    peak_hour = random.uniform(0, 24, (_PROFILES, 1))
    log_shortest = np.log(_SHORTEST_DECAY_HOURS)
    log_longest = np.log(_LONGEST_DECAY_HOURS)
    decay_hours = np.exp(random.uniform(log_shortest, log_longest, (_PROFILES, 1)))
    bursts = random.gamma(_BURST_SHAPE, size=(_PROFILES, steps_per_day))

    hour = (np.arange(steps_per_day) + 0.5) * 24 / steps_per_day
    envelope = np.exp(-np.abs(hour - peak_hour) / decay_hours)
    fallen = np.cumsum(envelope * bursts, axis=1)
    day_total = fallen[:, -1:]
    return (fallen / day_total).astype(np.float32)
