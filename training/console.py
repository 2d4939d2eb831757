"""The options and the printing that the training scripts and the benchmarks share."""

import argparse
from pathlib import Path

import pandas as pd

DATA = Path(__file__).parents[2] / "shared" / "data"


def parser(description: str | None) -> argparse.ArgumentParser:
    """Give a parser with the options of every script."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--data", type=Path, default=DATA, help="folder with ecg/, cough/, imu/")
    return options


def show(title: str, table: pd.DataFrame, decimals: int = 2) -> None:
    """Print a table under a title."""
    print(f"\n{title}\n{table.round(decimals).to_string(na_rep='-')}", flush=True)
