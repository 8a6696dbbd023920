"""Timing, and tables in Markdown, for the benchmarks."""

import time


def least_times(*jobs, repeats=3, clock=time.process_time):
    """Each job's least time, by default processor time over all threads, after a warm-up.

    The jobs take turns, so that a machine whose speed drifts treats them alike.
    """
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = clock()
            job()
            taken.append(clock() - start)
    return [min(taken[1:]) for taken in times]


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
