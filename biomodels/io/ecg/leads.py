"""From a file's channels to a recording of one lead, or of every ECG lead."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording, Source, millivolts_per
from biomodels.io.channels import (
    LIMB_LEADS,
    STANDARD_LEADS,
    Channel,
    choose,
    difference_of,
    ecg_leads,
    is_inverted_avr,
    is_other_body_signal,
    is_other_signal,
    position_of,
    standard_name,
    usual_lead,
    usual_names,
    wants_all,
)
from biomodels.io.limits import check_gaps

# A lead as a weighted sum of stored channels, by their positions.
Weights = dict[int, float]

_INDEPENDENT = frozenset(STANDARD_LEADS) - LIMB_LEADS.keys()
# With this many standard leads, a file may be a 12-lead ECG whose other names aren't known here.
_FEWEST_OF_TWELVE = 3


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

    def check_gaps(self, n_samples: float, n_present: int) -> None:
        """Refuse a length of which so few samples are present that gaps would fill the memory."""
        width = max(len(self.stored), len(self.leads))
        check_gaps(self.path, n_samples * width, n_present * width)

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
    faults: Mapping[int, str] | None = None,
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
    faults : mapping of int to str, optional
        What is wrong with some channels, such as "is marked as disconnected". They are passed over
        where there is a choice.
    """
    stated, names, faults = names, usual_names(names), faults or {}
    clocks = clocks or [0] * len(names)
    has_default = bool(leads or faults)
    leads = ecg_leads(names, units) if leads is None else leads
    first = _usual(names, [k for k in leads if k not in faults] or leads)
    signs = [
        -1.0 if is_inverted_avr(a) and a != b else 1.0 for a, b in zip(stated, names, strict=True)
    ]
    gains = _joinable(first, leads, units, clocks)
    together = _completed([(names[k], {k: signs[k] * gain}) for k, gain in gains.items()])
    apart = [k for k in leads if k not in gains]
    derived = [(name, lead) for name, lead in together if len(lead) > 1]
    unit = units[first]

    if wants_all(names, channel):
        _check_all(path, names, leads, apart)
        taken = together
    elif pair := difference_of(stated, channel):
        taken, unit = [_difference(path, pair, stated, units, clocks)], units[pair[0]]
        together = [(name, lead) for name, lead in together if not set(lead) <= set(pair)]
        apart = [k for k in apart if k not in pair]
    elif not (taken := [lead for lead in derived if lead[0] == standard_name(str(channel))]):
        index = first if channel is None and has_default else _named(path, stated, names, channel)
        # Whoever asks for -aVR by that name gets it as it is stored.
        name, sign = (
            (stated[index], 1.0) if is_inverted_avr(str(channel)) else (names[index], signs[index])
        )
        taken, unit = [(name, {index: sign})], units[index]
        apart = [k for k in apart if k != index]
    read = [(name, set(lead)) for name, lead in taken]
    unused = [name for name, lead in together if (name, set(lead)) not in read]
    unused += [names[k] for k in apart]
    chosen = Selection(path, [n for n, _ in taken], [w for _, w in taken], unit, tuple(unused))
    _warn_of_faults(chosen, names, faults, _usual(names, leads) if channel is None else None)
    return chosen


def _named(path: Path, stated: Sequence[str], names: Sequence[str], channel: Channel) -> int:
    """Give the position of a channel that goes by the file's name or by the standard one."""
    own = position_of(stated, channel) if isinstance(channel, str) else None
    return choose(path, names, channel) if own is None else own


def _check_all(path: Path, names: Sequence[str], leads: Sequence[int], apart: list[int]) -> None:
    """Refuse to read every lead if there is none, and name what may be a lead but is left out."""
    if not leads:
        raise InputError(
            f"{path} has several channels, and none is named as an ECG lead. "
            "Leave channel out to have them listed, and choose one."
        )
    if apart:
        warn_quality(
            f"Of {path}, the leads {', '.join(names[k] for k in apart)} are left out, since they "
            "differ from the others in rate, length or unit. Read each by its name."
        )
    standard = {standard_name(name) for name in names} - {None}
    unknown = [name for k, name in enumerate(names) if k not in leads and not is_other_signal(name)]
    if unknown and len(standard) >= _FEWEST_OF_TWELVE and not standard >= _INDEPENDENT:
        warn_quality(
            f"Of {path}, the channels {', '.join(name[:40] for name in unknown[:12])} are left "
            "out, since they aren't named as ECG leads. If they are leads, name them I to V6."
        )


def _difference(
    path: Path,
    pair: tuple[int, int],
    names: Sequence[str],
    units: Sequence[str | None],
    clocks: Sequence[Hashable],
) -> tuple[str, Weights]:
    """Give the lead between two electrodes that were each recorded against a third."""
    first, second = pair
    gains = _joinable(first, pair, units, clocks)
    if second not in gains:
        raise InputError(
            f"{path}: {names[first]} and {names[second]} differ in rate, length or unit, so they "
            "can't be subtracted. Choose one."
        )
    return f"{names[first]}-{names[second]}", {first: 1.0, second: -gains[second]}


def _warn_of_faults(
    chosen: Selection, names: Sequence[str], faults: Mapping[int, str], usual: int | None
) -> None:
    """Name the faults of what is read, and of the `usual` lead if the choice was left to us."""
    for k in (k for k in chosen.stored if k in faults):
        warn_quality(f"Lead {names[k]} of {chosen.path} {faults[k]}. Check it in the recording.")
    if usual is None:
        return
    if usual in faults and usual not in chosen.stored:
        warn_quality(
            f"Lead {names[usual]} of {chosen.path} {faults[usual]}, so {chosen.names[0]} is read."
        )
    elif is_other_body_signal(chosen.names[0]):
        warn_quality(
            f"The channel {chosen.names[0][:40]} of {chosen.path} is named as another signal than "
            "an ECG. If it is what you want, set channel to it."
        )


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
    if not missing or any(name not in LIMB_LEADS for name in missing):
        return leads
    for name in missing:
        pairs = zip(LIMB_LEADS[name], (standard["I"][1], standard["II"][1]), strict=True)
        standard[name] = name, {k: w * gain for w, lead in pairs for k, gain in lead.items()}
    twelve = [standard[name] for name in STANDARD_LEADS]
    return twelve + [lead for lead in leads if lead not in twelve]
