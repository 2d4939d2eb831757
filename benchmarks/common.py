"""What the benchmarks share: their options, a clock and a way to print."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

DATA = Path(__file__).parents[2] / "shared" / "data"


def parser(description: str | None) -> argparse.ArgumentParser:
    """Give a parser with the options of every benchmark."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--data", type=Path, default=DATA, help="folder with ecg/, cough/, imu/")
    return options


def cpu_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """Give the least CPU time of a job on one thread, after one run to warm up."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats + 1):
            start = time.process_time()
            job()
            times.append(time.process_time() - start)
    return min(times[1:])


def show(title: str, table: pd.DataFrame, decimals: int = 2) -> None:
    """Print a table under a title."""
    print(f"\n{title}\n{table.round(decimals).to_string(na_rep='-')}", flush=True)
