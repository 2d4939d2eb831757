"""Signals among a MATLAB file's variables, also as PhysioNet, BIOPAC and LabChart export them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, usual_lead
from biomodels.io.ecg.labchart import join_blocks
from biomodels.io.ecg.leads import select
from biomodels.io.ecg.mat_files import SIGNATURE, load_variables
from biomodels.io.ecg.signal_tables import read_sheet
from biomodels.io.limits import MAX_CHANNELS, check_size, parsing
from biomodels.io.reader import Reader, starts_with
from biomodels.io.tables.sheets import Sheet

Variables = dict[str, Any]

_RATE = r"fs|sr|srate|sfreq|sampl\w*(?:rate|freq\w*)|samples_per_second|rate|freq(?:uency)?"
_NAMES = r"(?:ch(?:an(?:nel)?)?|lead|sig(?:nal)?)_?(?:names?|labels?)|labels|leads|channels|names"
_TIME = r"t|tm|ts|time\w*"
_PHYSIONET = "val"  # the name that PhysioNet's wfdb2mat gives its matrix
_WFDB_GAP = -32768  # the value by which it marks gaps, as WFDB does


def read_matlab(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read the variable that is named as an ECG or is longest, with those that are as long."""
    variables = load_variables(path)
    with parsing(path, "a MATLAB file", private=True), np.errstate(all="ignore"):
        if {"data", "datastart", "dataend", "samplerate", "titles"} <= set(variables):
            return _read_labchart(path, variables, channel)
        sheet = _sheet(path, variables, channel)
    if channel is None and sheet.names[0] == f"{_PHYSIONET} 1":
        channel = 0
    return read_sheet(sheet, channel, fs)


def _sheet(path: Path, variables: Variables, channel: Channel) -> Sheet:
    arrays = {name: _frames(value) for name, value in variables.items() if _is_signal(value)}
    if not arrays:
        raise InputError(f"{path} holds no array of samples. Save the signal as a numeric matrix.")
    by_length = sorted(arrays, key=lambda name: -len(arrays[name]))
    asked = [name for name in arrays if str(channel).lower() in (name.lower(), _field(name))]
    # A short list such as ecg_peaks is no signal.
    long = [name for name in by_length if 50 * len(arrays[name]) > len(arrays[by_length[0]])]
    main = asked[0] if asked else long[usual_lead([n.replace(".", " ") for n in long]) or 0]

    names, stated, columns = [], [], []
    for name, frames in arrays.items():
        if len(frames) == len(arrays[main]):
            own = _column_names(variables, name, frames.shape[1], name == main)
            texts = _texts(_beside(variables, name, r"units?"))
            texts = texts * len(own) if len(texts) == 1 else texts
            is_time = re.fullmatch(_TIME, _field(name)) is not None
            fits = len(texts) == len(own) and not is_time
            names += own
            stated += texts if fits else [units.split_unit(each)[1] or "" for each in own]
            columns += list(
                np.where(frames == _WFDB_GAP, np.nan, frames).T if name == _PHYSIONET else frames.T
            )
    body = pd.DataFrame(dict(enumerate(columns)))
    rate = _rate(variables, main, is_longest=len(arrays[main]) == len(arrays[by_length[0]]))
    return Sheet(path, [], None, names, [unit or None for unit in stated], body, rate)


def _is_signal(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        return False
    return value.size > 1 and (
        value.ndim == 1 or (value.ndim == 2 and min(value.shape) <= MAX_CHANNELS)
    )


def _frames(array: NDArray[Any]) -> NDArray[np.float64]:
    """Give an array with its longer axis as time."""
    frames = array.reshape(len(array), -1).astype(np.float64)
    return frames if len(frames) >= frames.shape[1] else frames.T


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _beside(variables: Variables, name: str, pattern: str) -> Any:
    """Give the variable that describes another: the nearest that fits, also as ``ecg_fs``."""
    scope, own = name.rpartition(".")[0], re.escape(_field(name))
    while True:
        start = re.escape(f"{scope}." if scope else "")
        for spelling in (rf"{own}_?(?:{pattern})|(?:{pattern})_?{own}", pattern):
            for other, value in variables.items():
                if re.fullmatch(rf"{start}(?:(?:hdr|header|info)\.)?(?:{spelling})", other, re.I):
                    return value
        if not scope:
            return None
        scope = scope.rpartition(".")[0]


def _texts(value: Any) -> list[str]:
    """Give the lines of a matrix or cell array of characters."""
    items = list(value) if isinstance(value, list) else np.atleast_1d(value).ravel().tolist()
    return [item.strip() for item in items] if all(isinstance(i, str) for i in items) else []


def _column_names(variables: Variables, name: str, width: int, is_main: bool) -> list[str]:
    listed = _texts(_beside(variables, name, _NAMES)) if is_main else []
    if len(listed) == width:
        return listed
    # The struct's name counts only where it says that this is an ECG.
    short = name.rpartition(".")[2]
    if usual_lead([short]) is None and not re.fullmatch(_TIME, short, re.I):
        short = name if usual_lead([name.replace(".", " ")]) is not None else short
    return [short] if width == 1 else [f"{short} {k + 1}" for k in range(width)]


def _rate(variables: Variables, name: str, is_longest: bool) -> float | None:
    """Give a signal's rate. Beside a longer signal, a plain ``fs`` may be that one's."""
    if not is_longest:
        own = re.escape(name.rpartition(".")[0] or _field(name))
        variables = {key: v for key, v in variables.items() if re.search(own, key, re.I)}
    rate, interval = (_beside(variables, name, pattern) for pattern in (_RATE, "isi"))
    scale = units.seconds_per("".join(_texts(variables.get("isi_units"))))
    if scale and isinstance(interval, int | float) and interval > 0:
        return round(1 / (interval * scale), 9)
    is_numeric = isinstance(rate, int | float) or _is_signal(rate)
    return float(np.max(rate)) if is_numeric and np.ptp(rate) == 0 else None


def _read_labchart(path: Path, variables: Variables, channel: Channel) -> Recording:
    """Read LabChart's one long vector, which has a stretch for each channel and block."""
    names = _texts(variables["titles"])
    firsts, lasts, rates, unit_numbers, gains, offsets = (
        np.reshape(
            variables.get(name, np.full(np.shape(variables["datastart"]), usual)), (len(names), -1)
        )
        for name, usual in (
            ("datastart", 0),
            ("dataend", 0),
            ("samplerate", 0),
            ("unittextmap", 0),
            ("scaleunits", 1),
            ("scaleoffset", 0),
        )
    )
    spelt = dict(enumerate(_texts(variables.get("unittext")), start=1))
    stated = [units.tidy(spelt.get(numbers.max())) for numbers in unit_numbers]
    # An empty stretch starts at -1.
    lengths = np.where(firsts > 0, lasts - firsts + 1, 0).astype(np.int64)
    clocks = [(*own_rates, *own) for own_rates, own in zip(rates, lengths, strict=True)]
    chosen = select(path, names, stated, channel, clocks=clocks)
    stored, used = chosen.stored, np.flatnonzero(lengths[chosen.stored[0]] > 0)
    fs = float(rates[stored[0]].max())
    check_size(path, len(used), fs, len(names))
    if np.ptp(rates[stored][:, used]) or np.ptp(unit_numbers[stored][:, used], axis=1).any():
        raise InputError(f"{path} has blocks with different settings. Export one at a time.")

    def stretch(k: int, block: int) -> NDArray[np.float64]:
        values = variables["data"][int(firsts[k, block]) - 1 : int(lasts[k, block])]
        return (values.astype(np.float64) + offsets[k, block]) * gains[k, block]

    blocks = [np.column_stack([stretch(k, block) for k in stored]) for block in used.tolist()]
    starts_days = np.atleast_1d(variables.get("blocktimes", np.zeros(firsts.shape[1])))[used]
    return chosen.recording(join_blocks(path, blocks, starts_days.tolist(), fs), fs)


READER = Reader("ecg", starts_with(SIGNATURE), read_matlab, (".mat",))
