"""Reads seeded mutations of the files in a folder, in a process whose memory and time are capped.

Run as ``python -m tests.io.mutations FOLDER COUNT [SEED]``. It prints a line of JSON per file.
"""

import json
import random
import re
import resource
import signal
import sys
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

import biomodels as bm

MORE_BYTES = 2**30
CPU_S = 5
PIECES = [*'019-.,;:\t\n "#e/!<>', "99999999999999999999", "1e308", "nan", "inf", "time", "µ", "\0"]
NUMBERS = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x40",
    b"\xff\x7f",
    b"\1\0",
]
READERS = {
    ".imu": lambda path: bm.io.read_imu({"thigh": path}),
    ".trc": bm.io.read_markers,
    ".mot": bm.io.read_angles,
    ".labels": bm.io.read_labels,
    ".manifest": bm.io.read_manifest,
    ".rr": bm.io.read_intervals,
    ".phases": bm.io.read_phases,
    ".atr": bm.io.read_annotations,
    ".beats": lambda path: bm.io.read_annotations(path, 250),
    ".npy": lambda path: bm.read(path, "all", fs=250),
}


class TooSlow(BaseException):
    pass


def mutated(whole, rng):
    """Change a few places, most often in a header or a number, and sometimes cut the end off."""
    content = bytearray(whole)
    numbers = [match.span() for match in re.finditer(rb"\d+", whole)] or [(0, 0)]
    for _ in range(rng.randint(1, 3)):
        piece = rng.choice([rng.choice(PIECES).encode(), rng.choice(NUMBERS), rng.randbytes(1)])
        at = rng.randrange(min(len(whole), rng.choice([300, 3000, len(whole)])))
        at = len(whole) - 1 - at if rng.random() < 0.15 else at
        start, stop = rng.choice([(at, at + len(piece))] * 4 + [(at, at + 3), rng.choice(numbers)])
        content[start:stop] = piece
    return content[: rng.randrange(len(whole)) if rng.random() < 0.15 else None]


def outcome(path, **options):
    """Give "read", "refused", "capped" for a refusal at the cap on memory, or what went wrong."""
    signal.setitimer(signal.ITIMER_PROF, CPU_S)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", RuntimeWarning)
            read = READERS.get(path.suffix, lambda path: bm.read(path, **options))
            return "read" if isinstance(read(path), bm.Recording | pd.DataFrame) else "no result"
    except bm.InputError as error:
        if "Testperson" in str(error) or str(error).count(str(path.parent)) != 1:
            return f"badly worded: {error}"
        return "capped" if "needs more memory" in str(error) else "refused"
    except (Exception, TooSlow) as error:
        return repr(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def give_up(*_):
    raise TooSlow


def main(folder, count, seed="0"):
    signal.signal(signal.SIGPROF, give_up)
    paths = sorted(Path(folder).iterdir())
    # Reading the whole files loads the libraries, whose memory doesn't count.
    intact = {path: outcome(path) for path in paths}
    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MORE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for path in paths:
        whole, outcomes = path.read_bytes(), Counter()
        for k in range(int(count)):
            path.write_bytes(mutated(whole, random.Random(f"{seed} {path.name} {k}")))
            result = outcome(path, channel="all" if k % 2 else None, partial=k % 3 == 0)
            outcomes[result if result in ("read", "refused", "capped") else f"{k}: {result}"] += 1
        path.write_bytes(whole)
        print(json.dumps({"file": path.name, "intact": intact[path], **outcomes}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
