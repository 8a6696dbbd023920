"""Simulate the null distributions of A² and W² and write `gpdgrid/kernels/null_tables.npz`.

    python benchmarks/make_null_tables.py

The paper's table covers shapes −0.5 to 1 at n = 1,000. Outside that range the statistics depend
on n as well, so the parametric bootstrap is run ahead of time on a grid of shapes and sizes.
"""

import argparse
from pathlib import Path

import numba
import numpy as np
from tqdm import tqdm

from gpdgrid.kernels.edf import anderson_darling_statistic, cramer_von_mises_statistic
from gpdgrid.kernels.excesses import fit_excesses
from gpdgrid.kernels.gpd import excess_at

SEED = 2018
P = np.arange(999, 0, -1) / 1000
SHAPES = np.arange(-5, 11) / 10
OUTER_SHAPES = np.array([-1.0, -0.9, -0.8, -0.7, -0.6, -0.5, 1.0, 1.5, 2.5, 5.0])
SIZES = np.array([10, 20, 40, 100, 300, 1000, 3000])
BATCH = 100
TARGET = Path(__file__).parents[1] / "gpdgrid" / "kernels" / "null_tables.npz"


@numba.njit(error_model="numpy")
def to_gpd(exponentials, shape, excesses):
    for i in range(exponentials.size):
        excesses[i] = excess_at(exponentials[i], 1.0, shape)


def null_quantiles(shapes, size, replicates):
    """Quantiles by test, shape and p-value. FittedExcesses with no valid fit are left out."""
    random = np.random.default_rng([SEED, size, replicates])
    statistics = np.empty((2, len(shapes), replicates), dtype=np.float32)
    excesses, counts = np.empty((BATCH, size)), np.full(BATCH, size)
    for start in tqdm(range(0, replicates, BATCH), desc=f"n = {size}", mininterval=5):
        # Rényi's sums are sorted already; sharing them keeps the table smooth along the shape.
        ordered = np.cumsum(random.standard_exponential((BATCH, size)) / np.arange(size, 0, -1), 1)
        for index, shape in enumerate(shapes):
            to_gpd(ordered.ravel(), shape, excesses.ravel())
            samples = fit_excesses(excesses, counts, np.zeros(BATCH))
            statistics[0, index, start : start + BATCH] = anderson_darling_statistic(samples)
            statistics[1, index, start : start + BATCH] = cramer_von_mises_statistic(samples)
    return np.moveaxis(np.nanquantile(statistics, 1 - P, axis=-1), 0, -1).astype(np.float32)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2_000_000)
    parser.add_argument("--outer-replicates", type=int, default=50_000)
    parser.add_argument("--output", type=Path, default=TARGET)
    args = parser.parse_args()
    outer = np.stack([null_quantiles(OUTER_SHAPES, n, args.outer_replicates) for n in SIZES], 2)
    inner = null_quantiles(SHAPES, 1000, args.replicates)
    np.savez_compressed(
        args.output,
        p=P,
        shapes=SHAPES,
        outer_shapes=OUTER_SHAPES,
        sizes=SIZES,
        replicates=args.replicates,
        outer_replicates=args.outer_replicates,
        ad=inner[0],
        cvm=inner[1],
        outer_ad=outer[0],
        outer_cvm=outer[1],
    )


if __name__ == "__main__":
    main()
