"""From a file's channels to a recording of one lead, or of every ECG lead."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording, Source, millivolts_per
from biomodels.io.channels import (
    STANDARD_LEADS,
    Channel,
    choose,
    ecg_leads,
    standard_name,
    usual_lead,
    wants_all,
)

# A lead as a weighted sum of stored channels, by their positions.
Weights = dict[int, float]

# Einthoven's and Goldberger's equations: the weights of leads I and II.
_LIMB_LEADS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}


class Frames(Source):
    """Channels that lie side by side in a file, and are decoded together."""

    @abstractmethod
    def frames(self, start: int, stop: int) -> NDArray[Any]:
        """Give samples `start` to `stop`, with a column per channel."""

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Give the frames, or the samples of the only channel."""
        frames = self.frames(start, stop)
        return frames[:, 0] if self.n_leads == 1 else frames


class _Sums(Frames):
    def __init__(self, stored: Recording, leads: list[Weights]) -> None:
        self.stored, self.leads, self.n_leads = stored, leads, len(leads)

    def __len__(self) -> int:
        return self.stored.n_samples

    def frames(self, start: int, stop: int) -> NDArray[np.float64]:
        stored = self.stored.samples(start, stop).reshape(stop - start, -1)
        # A matrix product would spread one channel's gaps to every lead.
        with np.errstate(all="ignore"):
            sums = [sum(w * stored[:, k] for k, w in lead.items()) for lead in self.leads]
        return np.column_stack(sums)


@dataclass(frozen=True)
class Selection:
    """The leads that a user asked for, each as a sum of the file's channels."""

    path: Path
    names: list[str]
    leads: list[Weights]
    unit: str | None
    unused: tuple[str, ...]

    @property
    def stored(self) -> list[int]:
        """The positions of the channels to read. They have one rate and length."""
        return sorted({k for lead in self.leads for k in lead})

    def recording(self, samples: NDArray[Any] | Source, fs: float) -> Recording:
        """Give the leads, from samples with a column for each of the `stored` channels."""
        stored = self.stored
        if self.leads != [{k: 1} for k in stored]:
            leads = [{stored.index(k): w for k, w in lead.items()} for lead in self.leads]
            samples = _Sums(Recording(samples, fs, channels=list(map(str, stored))), leads)
        name = Path(self.path.stem).stem if self.path.suffix == ".gz" else self.path.stem
        found = Recording(samples, fs, self.unit, self.names, name)
        found.unused_leads = self.unused
        return found


def select(
    path: Path,
    names: Sequence[str],
    units: Sequence[str | None],
    channel: Channel,
    *,
    clocks: Sequence[Hashable] | None = None,
    leads: Sequence[int] | None = None,
) -> Selection:
    """Work out which channels a user means.

    Parameters
    ----------
    names, units : sequence
        Of every channel of the file.
    clocks : sequence, optional
        Equal for the channels that are sampled together, which by default all are.
    leads : sequence of int, optional
        The channels that the format says are ECG leads. By default their names tell.
    """
    if channel is None and leads:
        channel = _usual(names, leads)
    leads = ecg_leads(names, units) if leads is None else leads
    gains = _joinable(_usual(names, leads), leads, units, clocks or [0] * len(names))
    together = _completed([(names[k], {k: gain}) for k, gain in gains.items()])
    apart = [names[k] for k in leads if k not in gains]
    derived = [(name, lead) for name, lead in together if len(lead) > 1]
    unit = units[_usual(names, leads)]

    if wants_all(names, channel):
        if not leads:
            raise InputError(
                f"{path} has several channels, and none is named as an ECG lead. "
                "Leave channel out to have them listed, and choose one."
            )
        if apart:
            warn_quality(
                f"Of {path}, the leads {', '.join(apart)} are left out, since they differ from "
                "the others in rate, length or unit. Read each by its name."
            )
        taken = together
    elif not (taken := [lead for lead in derived if lead[0] == standard_name(str(channel))]):
        index = choose(path, names, channel)
        taken, unit = [(names[index], {index: 1.0})], units[index]
        apart = [names[k] for k in leads if k not in gains and k != index]
    read = [(name, set(lead)) for name, lead in taken]
    unused = [name for name, lead in together if (name, set(lead)) not in read]
    return Selection(path, [n for n, _ in taken], [w for _, w in taken], unit, (*unused, *apart))


def _usual(names: Sequence[str], leads: Sequence[int]) -> int:
    return leads[usual_lead([names[k] for k in leads]) or 0] if leads else 0


def _joinable(
    first: int, leads: Sequence[int], units: Sequence[str | None], clocks: Sequence[Hashable]
) -> dict[int, float]:
    """Give the leads that can stand beside the `first`, each with the factor to its unit."""
    gains = {}
    for k in (k for k in leads if clocks[k] == clocks[first]):
        own, common = millivolts_per(units[k]), millivolts_per(units[first])
        if units[k] == units[first]:
            gains[k] = 1.0
        elif own and common:
            gains[k] = own / common
    return gains


def _completed(leads: list[tuple[str, Weights]]) -> list[tuple[str, Weights]]:
    """Add the limb leads that a 12-lead ECG needn't store, and put it in the usual order."""
    standard = {standard_name(name): (name, lead) for name, lead in leads}
    missing = [name for name in STANDARD_LEADS if name not in standard]
    if not missing or any(name not in _LIMB_LEADS for name in missing):
        return leads
    for name in missing:
        pairs = zip(_LIMB_LEADS[name], (standard["I"][1], standard["II"][1]), strict=True)
        standard[name] = name, {k: w * gain for w, lead in pairs for k, gain in lead.items()}
    twelve = [standard[name] for name in STANDARD_LEADS]
    return twelve + [lead for lead in leads if lead not in twelve]
