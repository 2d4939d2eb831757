"""Marked clips as daily life would give them: in rooms, among other sounds, and by telephone."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd
import soundfile
from scipy import signal

import biomodels as bm
from biomodels.cough.training.rooms import from_direct_sound
from training.data.cough_data import cough_level
from training.data.cough_parts import Sounds

Labelled = tuple[list[bm.Recording], list[pd.DataFrame]]

CLEAN = "as they are"
_DOWN_DB = 10
_TALKERS = 6
_SHORTEST_S = 4


def daily_life(sounds: Sounds, codecs: bool = True) -> dict[str, Labelled]:
    """Give versions of a part's marked clips. Rooms and added sounds are of the same part."""
    marked, rng = sounds.marked(), np.random.default_rng(0)
    speech, places = lasting(sounds, "speech"), lasting(sounds, "background")

    def mixed(added: Sequence[np.ndarray]) -> Labelled:
        triples = zip(marked.X, marked.y, added, strict=True)
        return [with_noise(*triple, -_DOWN_DB) for triple in triples], marked.y

    versions = {
        CLEAN: (marked.X, marked.y),
        "in measured rooms": (
            [in_room(clip, room) for room in sounds.rooms for clip in marked.X],
            marked.y * len(sounds.rooms),
        ),
        "with speech": mixed([excerpt(speech, clip, rng) for clip in marked.X]),
        "in a crowd": mixed([crowd(speech, places, clip, rng) for clip in marked.X]),
    }
    if codecs:
        versions["through Opus"] = [through_opus(clip) for clip in marked.X], marked.y
        versions["at 8 kHz"] = [at_8_khz(clip) for clip in marked.X], marked.y
    return versions


def lasting(sounds: Sounds, kind: str) -> list[bm.Recording]:
    """Give the clips of one kind that are long enough to be a background."""
    return [clip for clip in sounds.without_coughs(kind).X if clip.duration_s >= _SHORTEST_S]


def excerpt(
    sources: Sequence[bm.Recording], like: bm.Recording, rng: np.random.Generator
) -> np.ndarray:
    """Give one of the sources at an RMS of 1, repeated or cut to fit a clip."""
    source = sources[int(rng.integers(len(sources)))]
    sound = signal.resample_poly(source.signal, round(like.fs), round(source.fs))
    sound = np.resize(np.roll(sound, rng.integers(len(sound))), like.n_samples)
    return sound / (sound.std() or 1)


def crowd(
    speech: Sequence[bm.Recording],
    places: Sequence[bm.Recording],
    like: bm.Recording,
    rng: np.random.Generator,
) -> np.ndarray:
    """Give several people talking at once, over a background that is as loud as they are."""
    talk = np.sum([excerpt(speech, like, rng) for _ in range(_TALKERS)], axis=0)
    return talk / talk.std() + excerpt(places, like, rng)


def with_noise(
    clip: bm.Recording, coughs: pd.DataFrame, noise: np.ndarray, level_db: float
) -> bm.Recording:
    """Add noise whose RMS is `level_db` above that of the clip's coughs."""
    gain = cough_level(clip, coughs) * 10 ** (level_db / 20) / (noise.std() or 1)
    return bm.Recording(clip.signal + gain * noise, clip.fs)


def in_room(clip: bm.Recording, room: bm.Recording) -> bm.Recording:
    """Play a clip in a measured room."""
    echoing = signal.fftconvolve(clip.signal, from_direct_sound(room, clip.fs))
    return bm.Recording(echoing[: clip.n_samples], clip.fs)


def through_opus(clip: bm.Recording) -> bm.Recording:
    """Pass a clip through the codec in which most of the training sound is stored."""
    file = io.BytesIO()
    sound = signal.resample_poly(clip.signal, 16_000, round(clip.fs))
    soundfile.write(file, sound, 16_000, format="OGG", subtype="OPUS")
    file.seek(0)
    return bm.Recording(*soundfile.read(file, dtype="float32"))


def at_8_khz(clip: bm.Recording) -> bm.Recording:
    """Confine a clip to the telephone's band."""
    return bm.Recording(signal.resample_poly(clip.signal, 8000, round(clip.fs)), 8000)
