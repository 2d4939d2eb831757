"""The frames that all stages of the Hull counter share."""

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.ops import Array

RATE_HZ = 11_025  # from Barry et al.
HOP = 128  # samples between frames
WIDTH = 2 * HOP  # samples in a frame


def count_frames(duration_s: float) -> int:
    """Give the nearest whole number of frames, but at least one."""
    return max(1, round(duration_s * RATE_HZ / HOP))


def frame_reach(fs: float, before: int, after: int) -> Reach:
    """Give the reach of something that looks at so many frames to each side."""
    resample = ops.Resampler(fs, RATE_HZ)
    before_s, after_s = ((count + 2) * HOP / resample.fs for count in (before, after))
    return Reach(before_s + resample.reach_s, after_s + resample.reach_s, resample.grid(HOP))


class Frames:
    """A float32 signal at 11,025 Hz in frames that overlap by half, frame k around sample k * HOP.

    Attributes
    ----------
    rate_hz : float
        Frames per second.
    missing : bool array of shape (n_frames,)
        The frames whose centre lies in a gap.
    """

    def __init__(self, signal: Array, fs: float) -> None:
        xp, resample = ops.namespace(signal), ops.Resampler(fs, RATE_HZ)
        filled, missing = ops.bridge(signal, round(0.01 * fs))
        samples = resample(filled)
        count = (ops.length(samples) - 1) // HOP + 1
        self._halves = xp.reshape(ops.pad(samples, HOP, HOP)[: (count + 1) * HOP], (-1, HOP))
        centres = xp.arange(count, dtype=xp.int64) * (HOP * resample.down) // resample.up
        self.missing = ops.take(missing, centres)
        self.rate_hz = resample.fs / HOP

    def take(self, at: Array) -> Array:
        """Give the frames with the numbers `at`, as rows."""
        halves = [ops.take(self._halves, at), ops.take(self._halves, at + 1)]
        return ops.namespace(at).concat(halves, axis=1)

    def moments(self) -> tuple[Array, Array]:
        """Give the mean and the SD of every frame."""
        xp = ops.namespace(self._halves)
        mean = xp.mean(self._halves, axis=1)
        centred = self._halves - mean[:, None]
        variance = xp.mean(centred * centred, axis=1)
        step = (mean[1:] - mean[:-1]) / 2
        return mean[:-1] + step, xp.sqrt((variance[1:] + variance[:-1]) / 2 + step * step)
