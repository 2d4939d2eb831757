"""Signals in a NumPy array."""

from pathlib import Path

import numpy as np

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.io.channels import Channel
from biomodels.io.ecg.leads import select
from biomodels.io.limits import check_size, parsing
from biomodels.io.reader import Reader, starts_with
from biomodels.io.tables.timing import agreed_rate


def read_npy(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read channels of a NumPy array, whose longer axis is time."""
    with parsing(path, "a NumPy array of numbers"):
        # Mapping checks the claimed shape against the file's size without allocating it.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.ndim not in (1, 2) or array.dtype.kind not in "iuf":
        raise InputError(
            f"{path} holds an array of shape {array.shape} and type {array.dtype}. "
            "Save real numbers, of shape (n_samples,) or (n_samples, n_channels)."
        )
    rows = array.T if array.ndim == 2 and len(array) >= array.shape[1] else np.atleast_2d(array)
    fs = agreed_rate(path, None, fs)
    check_size(path, array.size and rows.shape[1], fs, max(len(rows), 1))
    chosen = select(path, [str(k) for k in range(len(rows))], [None] * len(rows), channel)
    return chosen.recording(np.array(rows[chosen.stored].T, rows.dtype.newbyteorder("=")), fs)


READER = Reader("ecg", starts_with(rb"\x93NUMPY"), read_npy, (".npy",))
