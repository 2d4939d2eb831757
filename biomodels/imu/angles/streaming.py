"""Joint angles from raw columns as they arrive."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.imu import columns
from biomodels.imu.orientation.gravity import Vector
from biomodels.imu.orientation.strapdown import REACH_S, track

# Each run goes over the whole context again, so samples are gathered for this long.
_STEP_S = 0.25


class AngleStream:
    """Gives joint angles in constant memory. Made by ``JointAngleTransformer.stream``.

    Attributes
    ----------
    delay_s : float
        A row's angles are returned once the signal has run at most this far past it.
    """

    def __init__(
        self,
        angles: Callable[[Mapping[str, Vector]], Mapping[str, Array]],
        sensors: list[str],
        fs: float,
        scales: tuple[float, float],
    ) -> None:
        self._angles, self._sensors, self._fs, self._scales = angles, sensors, fs, scales
        self._names = [name for sensor in sensors for name in columns.raw_names(sensor)]
        self._names_out = list(angles(dict.fromkeys(sensors, (np.empty(0),) * 3)))
        self._step, self._context = round(_STEP_S * fs), round(REACH_S * fs)
        self.delay_s = self._step / fs

        self._rows = np.empty((len(self._names), 0))
        self._waiting = 0  # the last so many of the rows have no answer yet
        self._answered = 0
        self._bias: Sequence[Array] = (0.0, 0.0, 0.0)
        self._ended = False

    def push(self, block: pd.DataFrame) -> pd.DataFrame:
        """Take the next rows, and give the angles that have become final.

        Parameters
        ----------
        block : DataFrame
            Any number of rows of the raw columns, with NaN for lost samples.

        Returns
        -------
        DataFrame
            The columns of ``transform``, indexed by the sample's number in the stream.
        """
        self._check_open()
        if not isinstance(block, pd.DataFrame) or len(block):
            columns.check_table(block)
            self._rows = np.concatenate([self._rows, columns.read(block, self._names)], axis=1)
            self._waiting += len(block)
        return self._answer([self._step] * (self._waiting // self._step))

    def flush(self) -> pd.DataFrame:
        """End the stream, and give the angles that still waited."""
        self._check_open()
        self._ended = True
        return self._answer([self._waiting] if self._waiting else [])

    def _answer(self, steps: list[int]) -> pd.DataFrame:
        parts = [np.empty((0, len(self._names_out)))]
        for step in steps:
            self._waiting -= step
            stop = self._rows.shape[1] - self._waiting
            window = self._rows[:, max(0, stop - self._context) : stop]
            raw = dict(zip(self._names, window, strict=True))
            ups, self._bias = track(raw, self._sensors, self._fs, self._scales, self._bias)
            latest = {s: (x[-step:], y[-step:], z[-step:]) for s, (x, y, z) in ups.items()}
            parts.append(np.transpose(list(self._angles(latest).values())))
        self._rows = self._rows[:, -(self._context + self._waiting) :].copy()
        index = pd.RangeIndex(self._answered, self._answered + sum(steps))
        self._answered = index.stop
        table = pd.DataFrame(np.concatenate(parts), index, self._names_out)
        table.attrs["fs"] = self._fs
        return table

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("This stream was flushed. Start another with stream(fs).")
