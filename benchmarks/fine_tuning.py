"""What fine-tuning does to each learned model's score on people whom it has never met."""

import copy
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from scipy import signal

import biomodels as bm
from benchmarks import common
from biomodels.core.tables import UNSCORED, value_at
from biomodels.core.weights import load_weights
from biomodels.datasets.physionet import MITDB_SPLITS
from biomodels.experiments.adapting import adapt
from training.data import rhythm_data, wave_data
from training.data.cough_conditions import in_room
from training.data.cough_parts import TEST, Sounds

Labelled = tuple[list[bm.Recording], list[pd.DataFrame]]

# A sinus rhythm, and fibrillation with ventricular beats.
_FEW_RECORDS = (100, 210)
_FEW_S = 120
_FEW_CLIPS = 4
_MONITOR_HZ = (0.67, 15)
_CPSC_UNSCORED_S = ((-math.inf, 0.5), (9.5, math.inf))


class Case(NamedTuple):
    """A model, the recordings to tune it on, and those of other people to score it on."""

    model: Any
    name: str
    seen: Labelled
    unseen: Labelled


def _halves(X: Sequence[Any], y: Sequence[Any]) -> tuple[Labelled, Labelled]:
    return (list(X[::2]), list(y[::2])), (list(X[1::2]), list(y[1::2]))


def _holter_cases(model: Any, data: Path) -> Iterator[Case]:
    folder, records = data / "ecg" / "mitdb", MITDB_SPLITS["DS2"]

    def load(names: Sequence[int], channel: int) -> Labelled:
        X, y, _ = bm.datasets.load_mitdb(folder, names, channel=channel)
        for name, beats in zip(names, y, strict=True):
            beats["af"] = value_at(
                rhythm_data.af_changes(folder / str(name)), "af", beats["time_s"]
            )
        return X, y

    X, y = load(_FEW_RECORDS, 0)
    X = [bm.Recording(x.samples(0, round(_FEW_S * x.fs)), x.fs) for x in X]
    y = [beats[beats["time_s"] < _FEW_S] for beats in y]
    others = [name for name in records if name not in _FEW_RECORDS]
    yield Case(model, "four minutes of two people", (X, y), load(others, 0))
    X, y = load(records, 1)
    yield Case(model, "the second lead", *_halves(X, y))
    yield Case(model, "that, through a monitor's filter", *_halves(list(map(_monitored, X)), y))
    if isinstance(model, bm.ecg.BeatDetector | bm.ecg.QualityClassifier):
        X, y, _ = bm.datasets.load_ecg(data / "ecg" / "cpsc2019")
        for beats in y:
            beats.attrs[UNSCORED] = _CPSC_UNSCORED_S
        one, other = _halves(X, y)
        yield Case(model, "CPSC's strips", one, other)
        yield Case(model, "the same, with the halves swapped", other, one)


def _monitored(recording: bm.Recording) -> bm.Recording:
    band = signal.butter(2, _MONITOR_HZ, "bandpass", fs=recording.fs, output="sos")
    return bm.Recording(signal.sosfilt(band, recording.signal - recording.signal[0]), recording.fs)


def _wave_cases(folds: Path, data: Path) -> Iterator[Case]:
    """Stand a fold's model in for the shipped one, which has met everyone with marked waves."""
    model = load_weights("fold0", folds).set_params(detector=bm.pretrained("labels"))
    part = wave_data.by_fold(wave_data.LUDB, bm.datasets.load_ludb(data / "ecg/ludb", channel="ii"))
    part = part[part["fold"] == 0]
    (X, y), unseen = _halves(list(part["X"]), list(part["y"]))
    yield Case(model, "20 seconds of two people", (X[:2], y[:2]), unseen)
    filtered = list(map(_monitored, part["X"]))
    yield Case(model, "a monitor's filter", *_halves(filtered, list(part["y"])))


def _cough_cases(data: Path) -> Iterator[Case]:
    model, sounds = bm.pretrained("cough"), Sounds.load(data).part(TEST)
    marked = sounds.marked()
    (X, y), unseen = _halves(marked.X, marked.y)
    few = [row for row, coughs in enumerate(y) if len(coughs)][:_FEW_CLIPS]
    yield Case(model, "four clips", ([X[k] for k in few], [y[k] for k in few]), unseen)
    for room in sounds.rooms:
        echoing = [in_room(clip, room) for clip in marked.X]
        yield Case(model, f"the room {room.name}", *_halves(echoing, marked.y))


def _tuned(case: Case) -> Any:
    if isinstance(case.model, bm.ecg.BeatClassifier):
        return adapt(case.model, *case.seen)
    return copy.deepcopy(case.model).set_params(warm_start=True, random_state=0).fit(*case.seen)


def main(argv: Sequence[str] | None = None) -> None:
    """Print a table per model."""
    parser = common.parser(__doc__)
    parser.add_argument("--folds", type=Path, help="the folder that training.waves printed")
    parser.add_argument("--only", nargs="+", help="the names of the models to run")
    options = parser.parse_args(argv)
    labels = bm.pretrained("labels")
    holter = {
        "beats": labels.detector,
        "labels": labels,
        "quality": labels.quality,
        "af": labels.af,
    }
    cases = {name: _holter_cases(model, options.data) for name, model in holter.items()}
    cases["cough"] = _cough_cases(options.data)
    if options.folds:
        cases["waves"] = _wave_cases(options.folds, options.data)

    for name in options.only or cases:
        rows = {}
        for case in cases[name]:
            for state, model in (("shipped", case.model), ("tuned", _tuned(case))):
                result = bm.experiments.evaluate(model, *case.unseen)
                rows[case.name, state] = {"people": result.n_people, "score": result.score}
                rows[case.name, state] |= result.figures
        common.show(f"{name}, scored on other people", pd.DataFrame(rows).T, 4)


if __name__ == "__main__":
    main()
