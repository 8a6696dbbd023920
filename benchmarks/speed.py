"""gpdgrid's speed beside SciPy, xclim, pyextremes and the cost of reading, in one run.

    pip install '.[benchmarks]'
    python -m benchmarks.speed [memory] [zarr] [split] [scaling] [startup] [vectors]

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
from benchmarks.reporting import least_times, print_table
from gpdgrid.analysis.options import PAPER_PERCENTILES
from gpdgrid.jobs.cluster import local_cluster

WINTER = [11, 12, 1, 2, 3]
JOB = {"months": WINTER, "return_periods": [10, 50, 100]}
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


def store(kind, folder, n_tiles):
    """Whole-time tiles of 1,024 sites, in Zarr's default compression; four that repeat."""
    path, four = Path(folder) / "pr.zarr", rain(kind, 4096).chunk(site=1024)
    xr.concat([four] * (n_tiles // 4), "site").to_zarr(path, consolidated=False)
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


def study_zarr():
    rows = []
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            pr = store(kind, folder, 12)
            floor, *jobs = micros(
                pr.site.size,
                pr.max("time").compute,
                partial(whole_job, pr),
                partial(gpdgrid.fit_to_zarr, pr, Path(folder) / "fit.zarr", overwrite=True, **JOB),
            )
        rows.append([kind, f"{floor:.0f}", *(f"{t:.0f} ({t / floor:.2f}×)" for t in jobs)])
    print_table(["µs a site", "Floor", "`fit(...).compute()`", "`fit_to_zarr`"], rows)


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


def study_startup():
    first_fit = (
        "import gpdgrid, numpy, xarray; values = numpy.random.default_rng(0).exponential(size=9000)"
        "; gpdgrid.fit(xarray.DataArray(values, dims='time'), observations_per_year=365)"
    )
    commands = {
        "`gpdgrid --help`": ["-m", "gpdgrid", "--help"],
        "Import and first fit ever": ["-c", first_fit],
        "Import and first fit, later": ["-c", first_fit],
    }
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, words in commands.items():
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.check_output([sys.executable, *words], env=environment)
            rows.append([name, f"{time.perf_counter() - start:.2f}"])
    print_table(["Start-up", "Wall s"], rows)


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
