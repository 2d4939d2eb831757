"""What the benchmarks share: their options, a clock and a way to print."""

import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from training.console import DATA, parser, show

__all__ = ["DATA", "cpu_seconds", "parser", "show"]


def cpu_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """Give the least CPU time of a job on one thread, after one run to warm up."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            start = time.process_time()
            job()
            times.append(time.process_time() - start)
    return min(times[1:])
