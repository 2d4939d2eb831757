"""The HTML report of one sound recording, with the screen on which a listener reviews it."""

import base64
import hashlib
import io
import string
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import soundfile
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.cough.clock import NIGHT
from biomodels.report import cough_plots, style
from biomodels.report.page import write_page

# Each cough is shown and played with this much of its surroundings.
_MARGIN_S = 0.3

# A waveform is a string with one character for the height of each column.
_LEVELS = string.ascii_letters
_COLUMNS = 80

# These keep a day's report under 20 MB. The scores nearest the threshold are served first.
_MOST_NEAR_MISSES = 5000
_MOST_WAVEFORMS = 20_000
_MOST_AUDIO_BYTES = 10_000_000
_AUDIO_HZ = 16_000

_LONGEST_WAVEFORM_S = 600.0


def write_cough_report(
    path: PathLike,
    summary: dict[str, Any],
    recording: Recording,
    coughs: pd.DataFrame,
    unusable: pd.DataFrame,
    embed_audio: bool,
    *,
    near_misses: pd.DataFrame | None = None,
    by_clock: pd.DataFrame | None = None,
    night: tuple[int, int] = NIGHT,
) -> None:
    """Write the report. It holds sound only if `embed_audio` is set, since that may be speech.

    Coughs without a ``probability`` are a listener's, and get no review screen.
    """
    short = recording.duration_s <= _LONGEST_WAVEFORM_S
    doubles_s = coughs["start_s"][coughs["double"]].round(4).tolist() if "double" in coughs else []
    rows = []
    if "probability" in coughs:
        near_misses = coughs[:0] if near_misses is None else near_misses
        rows = _review_rows(recording, coughs, near_misses, embed_audio)
    with style.offscreen():
        write_page(
            "cough.html",
            path,
            summary=summary,
            counts=cough_plots.plot_cough_counts(recording, coughs, stretches=unusable),
            hours=by_clock is not None and cough_plots.plot_hours_of_day(by_clock, night),
            waveform=short and cough_plots.plot_coughs(recording, coughs),
            review={
                "sounds": rows,
                "counted": len(coughs),
                "doubles": doubles_s,
                "key": _fingerprint(recording),
                "margin": _MARGIN_S,
                "levels": _LEVELS,
                "labelFile": f"{Path(summary['file']).stem}.txt",
            },
        )


def _review_rows(
    recording: Recording, coughs: pd.DataFrame, near_misses: pd.DataFrame, embed_audio: bool
) -> list[list[Any]]:
    """Give start, end, score, waveform and sound of the coughs and then of the near misses."""
    ranked = (
        coughs.sort_values("probability", kind="stable"),
        near_misses.nlargest(_MOST_NEAR_MISSES, "probability"),
    )
    numbers = np.vstack([table[["start_s", "end_s", "probability"]] for table in ranked])
    rows: list[list[Any]] = [[*row, "", ""] for row in numbers.astype(float).round(4).tolist()]
    ranks = np.concatenate([np.arange(len(table)) for table in ranked])
    served = [rows[index] for index in np.argsort(ranks, kind="stable")]
    # In the order of time, which a compressed file reads much faster.
    for row in sorted(served[:_MOST_WAVEFORMS]):
        row[3] = _waveform(_clip(recording, *row[:2]))
    room = _MOST_AUDIO_BYTES if embed_audio else 0
    for row in served:
        if room <= 0:
            break
        row[4] = _sound(_clip(recording, *row[:2]), recording.fs)
        room -= len(row[4])
    return rows


def _fingerprint(recording: Recording) -> str:
    """Give the name under which a browser keeps this recording's verdicts."""
    about = f"{recording.name} {recording.n_samples}".encode(errors="replace")
    return hashlib.sha256(about + recording.samples(0, 2**16).tobytes()).hexdigest()[:16]


def _clip(recording: Recording, start_s: float, end_s: float) -> NDArray[np.float32]:
    """Give a cough with its margins, silent past the recording's ends, at a peak of 1."""
    first, last = (round(at_s * recording.fs) for at_s in (start_s - _MARGIN_S, end_s + _MARGIN_S))
    samples = ops.bridge(recording.samples(first, last).astype(np.float32), 0)[0]
    samples = ops.pad(
        samples - samples.mean(), max(0, -first), max(0, last - recording.n_samples), 0
    )
    return samples / (np.abs(samples).max() or 1)


def _waveform(clip: NDArray[np.float32]) -> str:
    heights = np.maximum.reduceat(np.abs(clip), np.arange(_COLUMNS) * len(clip) // _COLUMNS)
    return "".join(_LEVELS[level] for level in (heights * (len(_LEVELS) - 1)).round().astype(int))


def _sound(clip: NDArray[np.float32], fs: float) -> str:
    """Give a clip as base64 MP3, which every browser plays."""
    file = io.BytesIO()
    samples = np.clip(0.8 * ops.Resampler(fs, _AUDIO_HZ)(clip), -1, 1)
    soundfile.write(file, samples, _AUDIO_HZ, format="MP3")
    return base64.b64encode(file.getvalue()).decode()
