"""The cards name every feature that the ECG networks see."""

import numpy as np
import pytest

import biomodels as bm
from biomodels.core.weights import FOLDER, load_weights
from biomodels.ecg.beats.candidates import find_candidates
from biomodels.ecg.beats.context import BeatContext
from biomodels.ecg.beats.review import review_features, shortlist
from biomodels.ecg.beats.trace import make_trace
from biomodels.ecg.rhythm.af_features import atrial_features, timing_features
from biomodels.ecg.rhythm.quality_features import quality_features
from biomodels.ecg.waves.features import P, coarse_input, fine_input
from biomodels.ecg.waves.segments import cut_segments

FS = 250
RECORDING, BEATS = bm.datasets.simulate_ecg(10, FS, random_state=0)
SIGNAL, TIME_S = RECORDING.signal.astype(np.float32), BEATS["time_s"].to_numpy()
TRACE = make_trace(SIGNAL, FS)


def beats(model):
    listed = shortlist(TRACE, model.networks_[0])
    return find_candidates(TRACE)[1] | review_features(listed, listed.odds, 0)[1]


def labels(model):
    context = BeatContext(TRACE, TIME_S)
    return context.features(context.label(model.networks_[:1]))


def quality(_):
    return quality_features(BeatContext(TRACE, TIME_S), None)


def af(_):
    context = BeatContext(TRACE, TIME_S)
    return timing_features(context) | atrial_features(context)


def waves(_):
    segments, ends_s = cut_segments(SIGNAL, FS, TIME_S)[0], np.zeros((len(TIME_S), 1), np.float32)
    return coarse_input(segments).features | fine_input(segments, P, ends_s, ends_s).features


@pytest.mark.parametrize("features", [beats, labels, quality, af, waves])
def test_the_card_names_every_feature(features):
    card = (FOLDER / f"{features.__name__}.md").read_text(encoding="utf-8")
    names = features(load_weights(features.__name__))
    assert [name for name in names if f"`{name}`" not in card] == []
