"""The paper's studies, seeded and at its sizes, through the public API.

python -m benchmarks.paper [power] [fwer] [mixture] [coast] --data ../shared/data
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import gpdgrid
from benchmarks.reporting import print_table

TESTS = ("score", "moran", "ad", "cvm")
RULES = {"forward": "ForwardStop", "unadjusted": "Unadjusted", "strong": "StrongStop"}
SIZES = (50, 100, 200, 400)
LEVELS = np.array([0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])
PERIODS = [50, 100, 250, 500]
EXACT = {"resolution": 0, "observations_per_year": 365, "min_years": 0}


def gpd_mixture(*shapes):
    return lambda random, size: stats.genpareto.ppf(
        random.random(size), random.choice(shapes, size)
    )


DISTRIBUTIONS = {
    "Gamma(2, 1)": lambda random, size: random.gamma(2, 1, size),
    "Lognormal": lambda random, size: random.lognormal(0, 1, size),
    "Weibull(0.75)": lambda random, size: random.weibull(0.75, size),
    "Weibull(1.25)": lambda random, size: random.weibull(1.25, size),
    "GPDMix(−0.4, 0.4)": gpd_mixture(-0.4, 0.4),
    "GPDMix(0, 0.4)": gpd_mixture(0, 0.4),
    "GPDMix(−0.25, 0.25)": gpd_mixture(-0.25, 0.25),
    "GPD(1, 0.25)": gpd_mixture(0.25),
}
# The paper's Table 1, in percent: a row for each distribution, the tests within each size.
PUBLISHED_POWER = np.array(
    [
        [7.6, 9.7, 47.4, 43.5, 8.0, 14.3, 64.7, 59.7, 15.4, 23.3, 95.3, 93.1, 36.5, 42.2, 100, 100],
        [6.0, 5.9, 13.3, 8.6, 5.4, 8.2, 28.3, 23.4, 5.7, 11.9, 69.3, 59.7, 7.9, 19.1, 97.8, 95.0],
        [
            11.5,
            7.8,
            55.1,
            23.5,
            12.1,
            9.5,
            65.1,
            39.4,
            16.5,
            10.7,
            84.8,
            66.4,
            32.1,
            14.6,
            98.2,
            93,
        ],
        [6.6, 11.3, 29.1, 27.3, 5.6, 12.5, 20.8, 19.2, 8, 14.7, 40.9, 36.7, 15.5, 19.2, 79.8, 74.6],
        [11.4, 7.5, 19.2, 9.9, 16.0, 8.6, 24.3, 20.4, 31.5, 9.7, 45.1, 44, 63.8, 11.9, 79.9, 80.2],
        [7.8, 6.0, 6.5, 5.9, 7.4, 5.9, 9.6, 5.6, 8.9, 6.5, 8.8, 7.3, 12.3, 6.2, 10.8, 10.3],
        [8.1, 6.5, 6.0, 7.4, 8.9, 6.5, 11.1, 8.4, 13.9, 6.7, 16.6, 14.8, 26.2, 7.9, 33.0, 32.4],
        [6.9, 5.5, 6.7, 6.1, 5.0, 5.2, 5.2, 5.2, 5.3, 5.8, 7.2, 5.2, 4.7, 5.3, 5.8, 4.7],
    ]
).reshape(len(DISTRIBUTIONS), len(SIZES), len(TESTS))


def as_data(values):
    return xr.DataArray(values, dims=("sample", "time"))


def power(name, n, test, origin, samples=10_000):
    """The percentages rejected at the 5% level, among the samples with a test, and without one.

    Excesses are measured from the "threshold", from just below the "minimum", or from a percentile.
    """
    values = DISTRIBUTIONS[name](np.random.default_rng([n, *name.encode()]), (samples, n))
    if origin == "minimum":
        values = values - values.min(axis=1, keepdims=True) + 1e-6
    candidate = {"thresholds": [0]} if isinstance(origin, str) else {"percentiles": [origin]}
    p = gpdgrid.ladder(as_data(values), test=test, resolution=0, **candidate).p_value
    return 100 * float((p < 0.05).sum() / p.count()), 100 * float(p.isnull().mean())


def study_power(args):
    third_origin = {"score": [10], "moran": [0]}
    for size, n in enumerate(SIZES):
        rows, untested = [], dict.fromkeys(TESTS, 0)
        for name, published in zip(DISTRIBUTIONS, PUBLISHED_POWER[:, size], strict=True):
            rows.append([name])
            for test, theirs in zip(TESTS, published, strict=True):
                origins = ["minimum", "threshold", *third_origin.get(test, [])]
                ours, lost = np.array([power(name, n, test, origin) for origin in origins]).T
                rows[-1].append(f"**{theirs:.1f}** " + " / ".join(f"{rate:.1f}" for rate in ours))
                untested[test] = max(untested[test], lost.max())
        rows.append(["Untested, at most", *(f"{share:.1f}" for share in untested.values())])
        print_table([f"n = {n}", "Score", "Moran", "AD", "CvM"], rows)


def familywise_error(n, shape, samples, levels):
    """By level, how often a true null is rejected: by StrongStop; by StrongStop when each
    candidate has a sample of its own, which makes the tests independent; and by any one test."""
    data = as_data(stats.genpareto.rvs(shape, size=(samples, n), random_state=n))
    options = {**EXACT, "percentiles": np.arange(5, 55, 5), "interval": None}
    p = gpdgrid.ladder(data, **options).p_value
    lowest_tested = p.percentile.where(p.notnull()).min("candidate")
    apart = np.random.default_rng(0).permuted(p.dropna("sample").values, axis=1)
    k = np.arange(1, 11)[:, None]
    least_level = (np.exp(np.cumsum((np.log(apart) / k)[::-1], axis=0))[::-1] * 10 / k).min(axis=0)
    rates = []
    for level in levels:
        result = gpdgrid.fit(data, rule="strong", alpha=level, **options)
        strong = (result.percentile > lowest_tested) | (result.status == 4)
        any_test = (p < level).any("candidate")
        rates.append([strong.mean(), np.mean(least_level <= level), any_test.mean()])
    return np.array(rates).T


def study_fwer(args):
    figure, rows = Figure(figsize=(8, 3.6), layout="constrained"), []
    for ax, shape in zip(figure.subplots(1, 2, sharey=True), (-0.25, 0.25), strict=True):
        for color, n in enumerate(SIZES):
            strong, _, any_test = rates = familywise_error(n, shape, 10_000, LEVELS)
            ax.plot(LEVELS, strong, f"C{color}-", label=f"n = {n}")
            ax.plot(LEVELS, any_test, f"C{color}--")
            rows.append(
                [shape, n, *(f"{100 * rate[2]:.1f} / {100 * rate[5]:.1f}" for rate in rates)]
            )
        ax.plot(LEVELS, LEVELS, "k:")
        ax.set(title=f"Shape {shape} (solid: StrongStop; dashed: any test)", xlabel="Nominal level")
        ax.title.set_fontsize("medium")
    figure.axes[0].set(ylabel="Familywise error")
    figure.axes[0].legend(frameon=False)
    figure.savefig(args.figures / "familywise-error.png", dpi=110)
    print_table(["Shape", "n", "StrongStop", "StrongStop, independent tests", "Any test"], rows)


def fit_mixture(samples, rule, alpha=0.05):
    """500 values of 5 × Beta(2, 1) and 500 of GPD(5, 2, 0.25); each candidate drops 15 more."""
    random = np.random.default_rng(0)
    body = 5 * random.beta(2, 1, (samples, 500))
    tail = stats.genpareto.rvs(0.25, 5, 2, (samples, 500), random_state=random)
    percentiles = np.maximum(15 * np.arange(50) - 1, 0) / 9.99
    options = {**EXACT, "percentiles": percentiles, "return_periods": PERIODS}
    result = gpdgrid.fit(as_data(np.hstack([body, tail])), rule=rule, alpha=alpha, **options)
    return result, np.searchsorted(percentiles, result.percentile)  # NaN comes last: all 50


def study_mixture(args):
    figure, rows, medians = Figure(figsize=(8, 3.4), layout="constrained"), [], []
    counts, errors = figure.subplots(1, 2)
    levels = stats.genpareto.isf(1 / (0.5 * 365 * np.array(PERIODS)), 0.25, 5, 2)
    for rule, name in RULES.items():
        result, rejected = fit_mixture(1000, rule)
        counts.hist(rejected, np.arange(52) - 0.5, histtype="step", label=name)
        by_level = np.array([fit_mixture(1000, rule, level)[1] for level in LEVELS])
        false = np.maximum(by_level - 34, 0)
        fdr, fwer = (false / np.maximum(by_level, 1)).mean(axis=1), (false > 0).mean(axis=1)
        if rule != "unadjusted":
            rate, kind = (fdr, "FDR") if rule == "forward" else (fwer, "FWER")
            errors.plot(
                LEVELS, rate, color="C0" if rule == "forward" else "C2", label=f"{name} {kind}"
            )
        medians.append([name, f"{np.median(rejected):g}", f"{fdr[2]:.3f}", f"{fwer[2]:.3f}"])

        result = result.isel(sample=result.status == 1)
        miss = result["shape"] - 0.25
        inside = abs(miss) < 1.96 * (1 + result["shape"]) / np.sqrt(result.n_exceedances)
        cells = [f"{miss.mean():+.3f} / {(miss**2).mean():.4f} / {inside.mean():.0%}"]
        for period, level in zip(PERIODS, levels, strict=True):
            at = result.sel(return_period=period)
            miss = at.return_level - level
            inside = (at.return_level_lower < level) & (level < at.return_level_upper)
            cells.append(f"{miss.mean():+.1f} / {(miss**2).mean():.0f} / {inside.mean():.0%}")
        rows.append([name, *cells])
    counts.axvline(34, color="k", linestyle=":")
    counts.set(xlabel="Candidates rejected at the 5% level", ylabel="FittedExcesses")
    errors.plot(LEVELS, LEVELS, "k:")
    errors.set(xlabel="Nominal level", ylabel="Observed rate")
    for ax in figure.axes:
        ax.legend(frameon=False, loc="upper left")
    figure.savefig(args.figures / "beta-gpd.png", dpi=110)
    print_table(["Rule", "Median rejections", "FDR", "FWER"], medians)
    print_table(["Bias / MSE / coverage", "Shape", *(f"{p} years" for p in PERIODS)], rows)


def study_coast(args):
    pr, rows = xr.load_dataset(args.data / "networks" / "westcoast.nc").pr, []
    for resolution in (0, "auto"):
        options = {"months": [11, 12, 1, 2, 3], "resolution": resolution}
        results = {rule: gpdgrid.fit(pr, rule=rule, **options) for rule in RULES}
        for rule, result in results.items():
            ratio = (result.return_level / results["forward"].return_level).sel(return_period=100)
            rejected, percentile = int((result.status == 4).sum()), result.percentile.median()
            index, gap = result.extremal_index.median(), abs(ratio - 1).mean()
            rows.append(
                [resolution, RULES[rule], rejected, f"{percentile:g}", f"{gap:.1%}", f"{index:.2f}"]
            )
    header = ["All rejected", "Median percentile", "Gap to ForwardStop", "Extremal index"]
    print_table(["`resolution`", "Rule", *header], rows)


def main():
    studies = {
        "power": study_power,
        "fwer": study_fwer,
        "mixture": study_mixture,
        "coast": study_coast,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--figures", type=Path, default=Path("docs/images"))
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
