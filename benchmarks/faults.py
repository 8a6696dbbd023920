"""Kill jobs, and cut, corrupt and delete their files, at random. docs/clusters.md has the outcome.

    python -m benchmarks.faults --trials 150

After each fault a store must read as the old or the new content, or give a clear error; then the
same job must leave the bytes of an undisturbed run. Anything else ends this script. POSIX only.
"""

import argparse
import multiprocessing
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gpdgrid
from benchmarks.reporting import print_table
from gpdgrid.jobs.rain_store import write_tiled

TILES = {"tile_size": "150kB"}
RAIN = gpdgrid.open_precipitation
FAULTS = ("kill", "kill while replacing", "delete", "cut", "corrupt")


class Job(NamedTuple):
    write: Callable[..., Any]
    write_old: Callable[..., Any]
    read: Callable[..., Any]


def contents(store: Path) -> dict[str, bytes]:
    """Every file but the record, which names its run."""
    files = {str(p.relative_to(store)): p for p in store.rglob("*") if p.is_file()}
    return {key: p.read_bytes() for key, p in files.items() if key != "gpdgrid_run/zarr.json"}


def warm_up_and_run(work: partial, ready: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:  # so that kills do not all fall in the imports
        work.func(*work.args[:-1], Path(folder) / "warm.zarr", **work.keywords)
    ready.send(True)
    work()


def run_and_kill(work: partial, seconds: float) -> float:
    """Gives the time for which the job ran."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gpdgrid.jobs.run", "gpdgrid.readers.precipitation"])
    waiting, ready = context.Pipe()
    (process := context.Process(target=warm_up_and_run, args=(work, ready))).start()
    ready.close()
    waiting.recv()
    began = time.monotonic()
    process.join(seconds)
    process.kill()
    process.join()
    return time.monotonic() - began


def harm(store: Path, fault: str, chance: random.Random) -> None:
    """Up to three files. JSON has no checksum, so a changed byte there is beyond this test."""
    keys = sorted(key for key in contents(store) if fault != "corrupt" or "json" not in key)
    for key in chance.sample(keys, chance.randint(1, 3)):
        content = bytearray((store / key).read_bytes())
        place = chance.randrange(len(content))
        content[place] ^= 1 << chance.randrange(8)
        (store / key).unlink()
        if fault != "delete":
            (store / key).write_bytes(content[:place] if fault == "cut" else content)


def read_back(job: Job, store: Path, known: dict[str, Any]) -> str:
    try:
        found = job.read(store).load()
    except gpdgrid.InputError:
        return "clear error"
    (name,) = (name for name, expected in known.items() if found.equals(expected))
    return name


def study(job: Job, folder: Path, trials: int, chance: random.Random) -> Counter:
    old, new, store = (folder / f"{name}.zarr" for name in ("old", "new", "trial"))
    job.write_old(old)
    job.write(new)
    known = {"old": job.read(old).load(), "new": job.read(new).load()}
    seconds = run_and_kill(partial(job.write, shutil.copytree(old, store), overwrite=True), 120)
    outcomes = Counter()
    for trial in range(trials):
        fault = FAULTS[trial % len(FAULTS)]
        shutil.rmtree(store, ignore_errors=True)
        if replacing := fault == "kill while replacing":
            shutil.copytree(old, store)
        if fault.startswith("kill"):
            work = partial(job.write, store, overwrite=replacing)
            run_and_kill(work, chance.uniform(0, 1.1 * seconds))
        else:
            harm(shutil.copytree(new, store), fault, chance)
        state = read_back(job, store, known)
        if replacing and state == "clear error":
            raise SystemExit(f"trial {trial}: the old store was lost")
        if state != "new" or fault.startswith("kill"):
            # `ingest` does not replace a whole store unless told to.
            job.write(store, overwrite=state == "old" or (state == "new" and job.read is RAIN))
            if contents(store) != contents(new):
                raise SystemExit(f"trial {trial}: other bytes after '{fault}' and a rerun")
        outcomes[fault, state] += 1
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chance, outcomes = random.Random(args.seed), Counter()
    with tempfile.TemporaryDirectory() as name:
        source = Path(name) / "rain.zarr"
        simulated = gpdgrid.simulate(n_lat=6, n_lon=6, years=15)[["pr"]]
        simulated.chunk(-1).chunk(time=365).to_zarr(source, zarr_format=2)
        rain = gpdgrid.open_precipitation(source)
        fit = partial(gpdgrid.fit_to_zarr, rain, **TILES)
        jobs = {
            "fit": Job(fit, partial(fit, return_periods=[5]), gpdgrid.open_result),
            "pooled": Job(partial(fit, method="design", pool="auto"), fit, gpdgrid.open_result),
            "ingest": Job(
                partial(write_tiled, rain, **TILES), partial(write_tiled, rain[1:]), RAIN
            ),
        }
        for label, job in jobs.items():
            outcomes += study(job, Path(name) / label, args.trials // len(jobs), chance)
    states = ("clear error", "old", "new")
    rows = [[fault.capitalize(), *(outcomes[fault, state] for state in states)] for fault in FAULTS]
    print_table(["Fault", "Clear error", "Reads as the old store", "Reads as the new"], rows)
    print("Every rerun left the bytes of an undisturbed run.")


if __name__ == "__main__":
    main()
