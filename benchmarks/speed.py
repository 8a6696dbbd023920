"""gpdgrid's speed beside SciPy, xclim, pyextremes and the cost of reading, in one run.

    pip install '.[benchmarks]'
    python -m benchmarks.speed [STUDY ...]

The studies are memory, zarr, options, agencies, split, scaling, release and vectors.

Sites hold 50 years of daily float32, fitted for November to March on the default ladder. Times are
processor times unless a table says otherwise.
"""

import argparse
import cProfile
import importlib
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from scipy import stats

import gpdgrid
from benchmarks import peers
from benchmarks.reporting import least_times, print_table
from gpdgrid.core.constants import PAPER_PERCENTILES
from gpdgrid.jobs.cluster import local_cluster

WINTER = [11, 12, 1, 2, 3]
JOB = {"months": WINTER, "return_periods": [10, 50, 100]}
DESIGN = {"method": "design", "pool": "auto"}
SIX_DURATIONS = ["1D", "2D", "3D", "4D", "7D", "10D"]
OPTIONS = {
    '`decluster="auto"`': {"decluster": "auto"},
    '`pool="auto"`': {"pool": "auto"},
    '`method="design"`': {"method": "design"},
    '`method="design", pool="auto"`': DESIGN,
    "Design, six durations": {"method": "design", "durations": SIX_DURATIONS},
    "Design, pooled, six durations": {**DESIGN, "durations": SIX_DURATIONS},
    '`covariate="year"`': {"covariate": "year"},
    "Design, pooled, with a covariate": {**DESIGN, "covariate": "year"},
}
FIRST_RELEASE = "5b22f0d"
KINDS = ("unrounded", "rounded", "rounded Weibull")
STAGES = {
    "Selecting": ("_gather_across", "_gather_along", "count_valid", "find_floors", "values_above"),
    "Sorting": ("sort_above_floors",),
    "Rounding": ("detect_rounding", "align_thresholds", "spread_rows"),
    "Fitting": ("percentile_ladder", "take_excesses", "fit_rows"),
    "Testing": ("_anderson_darling_rows", "_look_up"),
    "Intervals": ("_profile_rows",),
    "Extremal index": ("extremal_index",),
}
HOT_LOOPS = {
    "scanning": ("_gather_across", "find_floors", "values_above"),
    "simd.sorting": ("sort_above_floors",),
    "likelihood": ("fit_rows",),
    "edf": ("_anderson_darling_rows",),
    "profile": ("_profile_rows",),
}
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def rain(kind, n_sites, years=50, seed=0):
    """40% wet days, GPD or Weibull; the Weibull's thresholds lie higher, which takes more fits."""
    days = xr.date_range("1700", periods=int(365.25 * years))
    chance = 1 - np.random.default_rng(seed).random((days.size, n_sites), np.float32)
    hazard = -np.log(np.minimum(chance / 0.4, 1))
    values = 8 * hazard**1.3 if "Weibull" in kind else 80 * np.expm1(0.1 * hazard)
    values = np.abs(values if kind == "unrounded" else np.round(values / 0.254) * 0.254)
    return xr.DataArray(values, {"time": days}, ("time", "site"), "pr", {"units": "mm/d"})


def grid(kind, side=64):
    """The same, on a grid of quarter degrees."""
    pr, axis = rain(kind, side * side), np.arange(side) / 4
    coords = {"time": pr.time, "lat": 30 + axis, "lon": axis}
    return xr.DataArray(pr.values.reshape(-1, side, side), coords, name="pr", attrs=pr.attrs)


def store(kind, folder, n_tiles, **chunks):
    """By default in whole-time tiles of 1,024 sites, and Zarr's compression."""
    path, parts = Path(folder) / "pr.zarr", [rain(kind, 1024, seed=s) for s in range(n_tiles)]
    whole = xr.concat(parts, "site").chunk(chunks or {"site": 1024})
    whole.to_zarr(path, consolidated=False)
    return xr.open_zarr(path, consolidated=False).pr


def micros(n_sites, *jobs, **options):
    return [1e6 * seconds / n_sites for seconds in least_times(*jobs, **options)]


def whole_job(pr, **scheduler):
    gpdgrid.fit(pr, **JOB).compute(**scheduler)


def scipy_ladder(winter):
    for series in winter.values.T.astype(float):
        for threshold in np.unique(np.percentile(series, PAPER_PERCENTILES)):
            stats.genpareto.fit(series[series > threshold] - threshold, floc=0)


def xclim_fit(winter):
    from xclim.indices.stats import fit

    excesses = winter - winter.quantile(0.95, "time")
    fit(excesses.where(excesses > 0), "genpareto", floc=0)


def pyextremes_fit(winter):
    from pyextremes import EVA

    for site in winter.T:
        model = EVA(site.to_series().astype(float))
        model.get_extremes("POT", threshold=float(site.quantile(0.95)), r="1h")
        model.fit_model(distribution="genpareto")


def in_memory(kind):
    job = partial(gpdgrid.fit, rain(kind, 4096), months=WINTER, interval=None)
    return micros(4096, job, repeats=5)[0]


def study_memory():
    rows = []
    for kind in KINDS:
        few = rain(kind, 6)
        few = few[few.time.dt.month.isin(WINTER)]
        with warnings.catch_warnings(action="ignore"):
            others = (partial(other, few) for other in (scipy_ladder, xclim_fit, pyextremes_fit))
            theirs = micros(6, *others, repeats=2)
        ours = in_memory(kind)
        avx2 = float(run_python(f"print(speed.in_memory({kind!r}))", **AVX2_ONLY))
        times = (f"{t:,.0f} ({t / ours:,.0f}×)" for t in theirs)
        rows.append([kind, f"{ours:.0f}", f"{avx2:.0f}", *times])
    print_table(["µs a site", "gpdgrid", "AVX2 only", "SciPy ladder", "xclim", "pyextremes"], rows)


def from_store(kind, *jobs, **chunks):
    """The time to read a store, then that of each job, beside it."""
    with tempfile.TemporaryDirectory() as folder:
        pr, path = store(kind, folder, 12, **chunks), Path(folder) / "fit.zarr"
        to_zarr = partial(gpdgrid.fit_to_zarr, pr, path, overwrite=True, **JOB)
        jobs = [pr.max("time").compute, *(partial(job, pr) for job in jobs), to_zarr]
        floor, *times = micros(pr.site.size, *jobs, repeats=5)
    return [f"{floor:.0f}", *(f"{t:.0f} ({t / floor:.2f}×)" for t in times)]


def study_zarr():
    rows = [[kind, *from_store(kind, whole_job), *from_store(kind, time=365)] for kind in KINDS]
    header = ["Floor", "`fit(...).compute()`", "`fit_to_zarr`", "Yearly floor", "`fit_to_zarr`"]
    print_table(["µs a site", *header], rows)


def study_options():
    columns = []
    for kind in KINDS:
        fit = partial(gpdgrid.fit, grid(kind), **JOB)
        plain, *others = micros(64 * 64, fit, *(partial(fit, **o) for o in OPTIONS.values()))
        columns.append([f"{plain:.0f} µs a site", *(f"{t / plain:.2f}×" for t in others)])
    print_table(["Options", *KINDS], zip(["None", *OPTIONS], *columns, strict=True))


def numpy_l_moments(pr):
    """Regional L-moments of whole years, with no interval, and no loop over sites."""
    days = pr.values.reshape(pr.time.size, -1)
    starts = np.flatnonzero(np.diff(pr.time.dt.year, prepend=0))
    maxima = np.array([year.max(axis=0) for year in np.split(days, starts[1:])])
    sites = pr[0].stack(site=["lat", "lon"])
    return peers.index_flood(maxima, sites, JOB["return_periods"])


def xclim_gev(pr, method):
    from xclim.indices.stats import fit, parametric_quantile

    fitted = fit(pr.resample(time="YS").max(), "genextreme", method=method)
    return parametric_quantile(fitted, 1 - 1 / np.array(JOB["return_periods"]))


def study_agencies():
    pr = grid("rounded", 32)
    jobs = {
        "Design, pooled": partial(gpdgrid.fit, pr, return_periods=JOB["return_periods"], **DESIGN),
        "Regional L-moments in NumPy": partial(numpy_l_moments, pr),
        "xclim's GEV": partial(xclim_gev, pr, "ML"),
    }
    with warnings.catch_warnings(action="ignore"):
        times = micros(32 * 32, *jobs.values(), repeats=2)
    print_table(["", *jobs], [["µs a site", *(f"{t:,.0f} ({t / times[0]:.2g}×)" for t in times)]])


def study_split():
    columns = []
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
            pr = store(kind, folder, 4)
            held, corners = (
                pr.persist(),
                pr.data.map_blocks(np.ndim, chunks=(1, 1), meta=pr.data._meta),
            )
            (reading,) = micros(pr.site.size, corners.persist)
        profile, own = cProfile.Profile(time.thread_time), Counter()
        whole_job(held)
        with dask.config.set(scheduler="synchronous"):
            for _ in range(5):
                profile.runcall(whole_job, held)
        for (_, _, name), (_, _, alone, cumulative, _) in pstats.Stats(profile).stats.items():
            own[name] += cumulative if name in ("whole_job", "_analyse_block") else alone
        stages = [sum(own[name] for name in names) for names in STAGES.values()]
        analysis, total = own["_analyse_block"], own["whole_job"]
        parts = [*stages, analysis - sum(stages), total - analysis]
        columns.append(
            [f"{reading:.0f}", *(f"{1e6 * part / 5 / pr.site.size:.0f}" for part in parts)]
        )
    names = ["Reading", *STAGES, "Python and NumPy", "Dask and xarray"]
    print_table(["µs a site", *KINDS], zip(names, *columns, strict=True))


def study_scaling():
    wall = {"repeats": 4, "clock": time.perf_counter}
    with tempfile.TemporaryDirectory() as folder:
        pr = store("rounded", folder, 24)
        threads = least_times(*(partial(whole_job, pr, num_workers=n) for n in (1, 2)), **wall)
        job = partial(gpdgrid.fit_to_zarr, pr, Path(folder) / "fit.zarr", overwrite=True, **JOB)
        with local_cluster(1, None) as one, local_cluster(2, None) as two:
            workers = least_times(partial(job, client=one), partial(job, client=two), **wall)
    records = (partial(gpdgrid.fit, rain("rounded", 1024, years), **JOB) for years in (500, 50))
    pairs = {
        "1 and 2 worker processes, wall s": workers,
        "1 and 2 threads, wall s": threads,
        "500 and 50 years, µs a site": micros(1024, *records),
    }
    rows = [[name, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"] for name, (a, b) in pairs.items()]
    print_table(["Scaling", "First", "Second", "Ratio"], rows)


def run_python(code, **environment):
    command = [sys.executable, "-c", f"from benchmarks import speed; {code}"]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


_FIRST_FIT = """
import time, gpdgrid, numpy, xarray
days = xarray.date_range("1971", periods=18262)
wet = numpy.random.default_rng(0).exponential(8, (days.size, {sites})).astype("f4") - 7
pr = xarray.DataArray(wet.clip(0).round(1), {{"time": days}}, ("time", "site"))
for repeat in range({repeats}):
    start = time.process_time()
    gpdgrid.fit(pr, months=[11, 12, 1, 2, 3])
    print(time.process_time() - start)
print(time.process_time())
"""


def study_release():
    """Beside the first release, which git unpacks. Each figure is the least of three processes."""
    names = ["First fit ever, s", "With the imports, s", "First fit, later, s", "µs a site"]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "gpdgrid"])
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        times = np.min([[first_fits(root) for root in (old, ".")] for _ in range(3)], axis=0)
    rows = zip(names, *times, strict=True)
    rows = [[name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.2f}"] for name, a, b in rows]
    print_table(["", "First release", "Now", "Ratio"], rows)


def first_fits(root):
    def run(**size):
        command = [sys.executable, "-c", _FIRST_FIT.format(**size)]
        printed = subprocess.check_output(command, cwd=root, env=environment)
        return [float(number) for number in printed.split()]

    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": "."}
        ever, later = run(sites=16, repeats=1), run(sites=16, repeats=1)
        return *ever, later[0], 1e6 * min(run(sites=4096, repeats=6)) / 4096


def count_vector_instructions():
    """Print how many instructions of each hot kernel use 256- or 512-bit registers."""
    gpdgrid.fit(rain("rounded", 16), **JOB)
    for module, names in HOT_LOOPS.items():
        for name in names:
            kernel = getattr(importlib.import_module(f"gpdgrid.kernels.{module}"), name)
            code = kernel.inspect_asm(kernel.signatures[0])
            print(len(re.findall(r"^\s*v\w+p[sd]\b.*%[yz]mm", code, re.MULTILINE)))


def study_vectors():
    columns = []
    for target in ({}, AVX2_ONLY):
        with tempfile.TemporaryDirectory() as cache:  # cached code cannot be inspected
            found = run_python("speed.count_vector_instructions()", NUMBA_CACHE_DIR=cache, **target)
        columns.append(found.split())
    names = [f"`{name}`" for names in HOT_LOOPS.values() for name in names]
    print_table(["Vector instructions", "Native", "AVX2 only"], zip(names, *columns, strict=True))


def main():
    studies = {name[6:]: study for name, study in globals().items() if name.startswith("study_")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    for name in parser.parse_args().studies:
        studies[name]()


if __name__ == "__main__":
    main()
