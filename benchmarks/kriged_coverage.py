"""How often kriged intervals hold the truth: python benchmarks/kriged_coverage.py [--networks N].

Each simulated network has 40 years of daily rain with exact GPD tails. Its scale and shape vary
from place to place, and levels are kriged to places without a gauge, where the truth is known.
"""

import argparse
import itertools
import warnings

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.spatial.distance import cdist

import gpdgrid
from gpdgrid.geo.coordinates import to_cartesian

PERIODS = [2, 10, 100, 1000]
FITS = {
    "default": {},
    "design": {"method": "design"},
    "design, pooled": {"method": "design", "pool": "auto"},
}
STORM_KM = {"small": 10, "map-wide": 2000}
SHAPES = (0.0, 0.1, 0.2)
# The standard deviation of log scale: on a plain, and in hills.
ROUGHNESS = (0.05, 0.2)
YEARS = 40
WET_SHARE = 0.3
N_PLACES = 60


def network(seed: int, storm_km: float, n_gauges: int = 40) -> tuple[xr.DataArray, xr.DataArray]:
    """The gauges' rain, and the true levels at other places. Seeds take the climates in turn."""
    random = np.random.default_rng(seed)
    count = n_gauges + N_PLACES
    lat = random.uniform(39, 41, count)
    lon = random.uniform(-101, -98.5, count)
    points = to_cartesian(lat, lon)
    distances = cdist(points, points)

    def correlated(length_km: float, n_draws: int) -> np.ndarray:
        factor = np.linalg.cholesky(np.exp(-distances / length_km))
        return random.standard_normal((n_draws, count)) @ factor.T

    scale = 8 * np.exp(ROUGHNESS[seed % len(ROUGHNESS)] * correlated(80, 1)[0])
    shape = SHAPES[seed % len(SHAPES)] + 0.02 * correlated(150, 1)[0]
    time = xr.date_range("1980-01-01", periods=365 * YEARS, calendar="noleap")
    chance = np.minimum(special.ndtr(correlated(storm_km, time.size)) / WET_SHARE, 1)
    rain = stats.genpareto.isf(chance, shape, scale=scale).round(1)
    true_chance = 1 / (np.array(PERIODS)[:, None] * 365 * WET_SHARE)
    truth = stats.genpareto.isf(true_chance, shape, scale=scale)

    where = {"lat": ("station", lat), "lon": ("station", lon)}
    rain = xr.DataArray(rain, {"time": time, **where}, ("time", "station"), attrs={"units": "mm"})
    truth = xr.DataArray(truth, {"return_period": PERIODS, **where}, ("return_period", "station"))
    return rain[:, :n_gauges], truth[:, n_gauges:]


def scores(fit: xr.Dataset, truth: xr.DataArray) -> np.ndarray:
    """By period: the coverage, the log half-width and the mean squared log error."""
    found = gpdgrid.levels_at(fit, truth["lat"].values, truth["lon"].values, max_distance=500)
    level = found["return_level"].values
    lower = found["return_level_lower"].values
    upper = found["return_level_upper"].values
    is_covered = (lower <= truth.values) & (truth.values <= upper)
    squared_error = np.log(level / truth.values) ** 2
    return np.mean([is_covered, np.log(upper / lower) / 2, squared_error], axis=2)


def spell(all_scores: list[np.ndarray]) -> str:
    coverage, half_width, squared_error = np.mean(all_scores, axis=0)
    cells = zip(coverage, half_width, np.sqrt(squared_error), strict=True)
    return " | ".join(f"{share:4.0%} ±{width:.3f} {error:.3f}" for share, width, error in cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=24)
    parser.add_argument("--gauges", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=600)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(args.first_seed, args.first_seed + args.networks)
    print(f"Coverage, log half-width and RMS log error at {PERIODS} years")
    for storms, storm_km in STORM_KM.items():
        found = {name: [] for name in FITS}
        networks = (network(seed, storm_km, args.gauges) for seed in seeds)
        for (rain, truth), name in itertools.product(networks, FITS):
            fit = gpdgrid.fit(rain, return_periods=PERIODS, **FITS[name])
            found[name].append(scores(fit, truth))
        for name, all_scores in found.items():
            print(f"{storms:9}{name:15}{spell(all_scores)}", flush=True)


if __name__ == "__main__":
    main()
