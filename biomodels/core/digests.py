"""Digests by which a model knows the recordings that it learned from.

A digest is a hash of where a short stretch of one lead rises and falls. So it is the same under
another name, format, gain, offset or sign, and in an excerpt, and no sample can be had back from
it. Filtering or resampling changes it.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.recording import Recording

Digests = NDArray[np.int64]

# Stands for what a model learned from before models kept digests. No stretch has this hash.
UNKNOWN = 0

# Stored digests rely on these two.
_DOUBLINGS = 9
_MULTIPLIER = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio, as in Knuth's hashing

_WIDTH = 2**_DOUBLINGS  # steps from sample to sample in a stretch
_SPACING_S = 120.0  # a lead has a digest in each such part, so a longer excerpt is known
_CHOICE_S = 4.0  # the most varied stretch is chosen from this much signal
_LEAST_BYTES = 32  # compressed; other recordings could share a plainer stretch, such as a flat line
_BLOCK_SAMPLES = 2**16  # searched at a time
_SIEVE = 2**20  # slots of a table that rules out most hashes before they are looked up
_TRIAL_COLUMNS = 3  # digests kept of a table of sensors, each from another column


def digests_of(recordings: Iterable[Recording | pd.DataFrame]) -> Digests:
    """Give the sorted digests of recordings, or of tables with a row per sample."""
    found: list[int] = []
    for one in recordings:
        own = [digest for lead in _leads(one) for digest in _of_lead(lead)]
        found += own[:_TRIAL_COLUMNS] if isinstance(one, pd.DataFrame) else own
    return np.unique(np.array(found, np.int64))


def joined(*parts: Any) -> Digests:
    """Give the sorted digests that are in any of the parts."""
    return np.unique(np.concatenate([np.asarray(part, np.int64) for part in ((), *parts)]))


class Finder:
    """Tells whether a recording holds a stretch with one of some digests."""

    def __init__(self, digests: Digests) -> None:
        self._digests = digests[digests != UNKNOWN]
        self._sieve = np.zeros(_SIEVE, bool)
        self._sieve[self._digests % _SIEVE] = True

    def __bool__(self) -> bool:
        return len(self._digests) > 0

    def __call__(self, recording: Recording | pd.DataFrame) -> bool:
        """Search every lead, a block at a time."""
        wholes = _leads(recording) if isinstance(recording, pd.DataFrame) else [recording]
        for whole in wholes if self else ():
            for start in range(0, whole.n_samples - _WIDTH, _BLOCK_SAMPLES):
                steps = _steps(whole.samples(start, start + _BLOCK_SAMPLES + _WIDTH))
                for lead in steps.reshape(len(steps), -1).T:
                    hashes = _hashes(lead)
                    if np.isin(hashes[self._sieve[hashes & (_SIEVE - 1)]], self._digests).any():
                        return True
        return False


def _leads(one: Recording | pd.DataFrame) -> list[Recording]:
    if isinstance(one, Recording):
        # Each lazy lead would open the file again.
        is_short = one.n_leads > 1 and one.n_samples <= _BLOCK_SAMPLES
        return (Recording(one.signal, one.fs, channels=one.channels) if is_short else one).leads
    # At this rate a table of any length is one part.
    fs = max(len(one), 1) / _SPACING_S
    columns = one.select_dtypes("number").items() if len(one) else ()
    return [Recording(column.to_numpy(float, na_value=np.nan), fs) for _, column in columns]


def _of_lead(lead: Recording) -> Iterator[int]:
    """Give the digest of the first varied stretch in each part."""
    part = max(round(_SPACING_S * lead.fs), _WIDTH)
    size = _WIDTH * max(int(_CHOICE_S * lead.fs) // _WIDTH, 1)
    for first in range(0, lead.n_samples, part):
        for start in range(first, min(first + part, lead.n_samples - _WIDTH), size):
            steps = _steps(lead.samples(start, start + size + 1))
            stretches = steps[: len(steps) // _WIDTH * _WIDTH].reshape(-1, _WIDTH)
            sizes = [len(zlib.compress(stretch.tobytes())) for stretch in stretches]
            if max(sizes) >= _LEAST_BYTES:
                yield int(_hashes(stretches[np.argmax(sizes)])[0])
                break


def _steps(samples: NDArray[Any]) -> NDArray[np.int8]:
    """Give 1 for a rise, -1 for a fall, and 0 for neither or a gap."""
    with np.errstate(over="ignore"):
        samples = samples.astype(np.float32)
    return (samples[1:] > samples[:-1]).astype(np.int8) - (samples[1:] < samples[:-1])


def _hashes(steps: NDArray[np.int8]) -> Digests:
    """Hash the stretch that starts at each step. The hash is linear, so `abs` removes the sign."""
    hashes, multiplier = steps.astype(np.int64).view(np.uint64), _MULTIPLIER
    for doubling in range(_DOUBLINGS):
        half = 2**doubling
        hashes = hashes[:-half] * np.uint64(multiplier) + hashes[half:]
        multiplier = (multiplier * _MULTIPLIER + 2) % 2**64
    return np.abs(hashes.view(np.int64))
