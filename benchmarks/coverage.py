"""How often the design method's 95% interval holds the true 100-year level, by the true shape.

python -m benchmarks.coverage [--fields 100] [--years 40] [--seed 5000]
"""

import argparse

import numpy as np

import gpdgrid
from benchmarks.fields import field
from benchmarks.reporting import print_table

SIZE = 10
STORM_CELLS = {"small": 1.5, "large": 10}  # the large ones span the map
METHODS = {"Lone": {"method": "design"}, "Pooled": {"method": "design", "pool": "auto"}}


def coverage(shape, storm_cells, seeds, years=40, methods=METHODS):
    """By method: the share of intervals that hold the truth, and their mean log half-width."""
    found = {name: [] for name in methods}
    for seed in seeds:
        rain, truth = field(f"GPD, shape {shape:g}", seed, SIZE, years, storm_cells)
        for name, options in methods.items():
            fit = gpdgrid.fit(rain, return_periods=[100], **options).squeeze()
            lower = fit.return_level_lower.values
            upper = fit.return_level_upper.values
            is_covered = (lower < truth.values) & (truth.values < upper)
            found[name].append([is_covered.mean(), np.log(upper / lower).mean() / 2])
    return {name: np.mean(runs, axis=0) for name, runs in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=100)
    parser.add_argument("--years", type=int, default=40)
    parser.add_argument("--seed", type=int, default=5000, help="of the first field")
    parser.add_argument("--shapes", type=float, nargs="+", default=[0, 0.1, 0.2])
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.fields)
    rows = []
    for storms, cells in STORM_CELLS.items():
        by_shape = [coverage(shape, cells, seeds, args.years) for shape in args.shapes]
        for name in METHODS:
            figures = [f"{found[name][0]:.0%} ({found[name][1]:.3f})" for found in by_shape]
            rows.append([f"{name}, {storms} storms", *figures])
    print_table(["Coverage (log half-width)", *(f"Shape {shape:g}" for shape in args.shapes)], rows)


if __name__ == "__main__":
    main()
