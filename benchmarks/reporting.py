"""Timing, and tables in Markdown, for the benchmarks."""

import time


def cpu_seconds(function, *args, repeats=3, **kwargs):
    """The least processor time of several calls, over all threads, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        function(*args, **kwargs)
        times.append(time.process_time() - start)
    return min(times[1:])


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
