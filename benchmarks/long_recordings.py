"""Memory on a day of simulated signal, growth of time with length, and the delay of streams."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import soundfile

import biomodels as bm
from benchmarks import common
from benchmarks.speed import TARGETS, peak_mb

# Run by a small process of its own: a child starts with its parent's peak memory.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)
"""


def minute_of(kind: str) -> bm.Recording:
    """Give a minute of 16-bit samples: ECG in microvolts at 360 Hz, or sound at 44.1 kHz."""
    if kind == "ecg":
        ecg, _ = bm.datasets.simulate_ecg(60, 360, ventricular=0.05, random_state=0)
        return bm.Recording((1000 * ecg.signal).astype(np.int16), ecg.fs, "uV")
    sound, _ = bm.datasets.simulate_coughs(60, 44_100, coughs_per_min=3, random_state=0)
    return bm.Recording((30_000 * sound.signal).astype(np.int16), sound.fs)


def repeated(minute: bm.Recording, minutes: int) -> bm.Recording:
    """Give a longer recording."""
    return bm.Recording(np.tile(minute.signal, minutes), minute.fs, minute.unit)


def write(recording: bm.Recording, folder: Path) -> Path:
    """Write an ECG as WFDB, or a sound as a WAV file of the kind that may pass 4 GB."""
    if recording.unit is None:
        with soundfile.SoundFile(folder / "day.wav", "w", 44_100, 1, format="RF64") as file:
            for block in recording.blocks(2**22):
                file.write(block)
        return folder / "day.wav"
    recording.signal.astype("<i2").tofile(folder / "day.dat")
    header = f"day 1 {recording.fs:g} {recording.n_samples}\nday.dat 16 1000/mV 16 0 0 0 0 II\n"
    (folder / "day.hea").write_text(header)
    return folder / "day.hea"


def growth(model: Any, minute: bm.Recording, minutes: int) -> float:
    """Give the CPU time of ten times the length, over that of the length."""
    short, long = (partial(model.predict, [repeated(minute, n * minutes)]) for n in (1, 10))
    return common.cpu_seconds(long, 1) / common.cpu_seconds(short, 3)


def delays_s(model: Any, minute: bm.Recording) -> pd.Series:
    """Give how late each event comes from a stream that is fed 20 ms at a time."""
    stream, size, late = model.stream(minute.fs), round(0.02 * minute.fs), []
    gain = 1e-3 if minute.unit else 1.0
    for number, block in enumerate(repeated(minute, 3).blocks(size), 1):
        late += (number * size / minute.fs - stream.push(gain * block).iloc[:, 0]).tolist()
    return pd.Series(late)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--hours", type=int, default=24, help="a day of sound takes 8 GB")
    options = parser.parse_args(argv)

    rows = {}
    for name in options.models:
        model = bm.pretrained(name)
        minute, is_ecg = minute_of(model._kind), model._kind == "ecg"
        noise = np.random.default_rng(0).normal(0, 300, minute.n_samples).astype(np.int16)
        day = repeated(minute, 60 * options.hours)
        with tempfile.TemporaryDirectory() as folder:
            line = ["ecg" if is_ecg else "cough", write(day, Path(folder)), "--model", name]
            command = [sys.executable, "-m", "biomodels", *line, "--out", Path(folder, "out")]
            one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            usage = subprocess.check_output(
                [sys.executable, "-c", _MEASURE, *command], env=one_thread
            )
            report_mb = Path(folder, "out/day.report.html").stat().st_size / 1e6
        late_s, minutes = delays_s(model, minute), 120 if is_ecg else 4
        rows[name] = {
            "command MB (600)": float(usage.split()[0]),
            "command CPU s": float(usage.split()[1]),
            "report MB (20)": report_mb,
            "predict MB (300)": peak_mb(partial(model.predict, [day])),
            "10x length (12)": growth(model, minute, minutes),
            "the same in noise": growth(
                model, bm.Recording(noise, minute.fs, minute.unit), minutes
            ),
            "stated delay s": model.stream(minute.fs).delay_s,
            "median delay s": late_s.median(),
            "longest delay s": late_s.max(),
        }
        del day
    title = f"{options.hours} h of simulated signal, with each limit in brackets"
    common.show(title, pd.DataFrame.from_dict(rows, orient="index").T)


if __name__ == "__main__":
    main()
