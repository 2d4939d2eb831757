import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import biomodels as bm
from biomodels.core.digests import UNKNOWN, Finder, digests_of

PAIRS = [bm.datasets.simulate_ecg(20, 250, random_state=k) for k in range(3)]
X, Y = map(list, zip(*PAIRS, strict=True))
LONG = bm.Recording(np.random.default_rng(0).integers(-99, 99, 100_000), 250)


def knows(model):
    return list(map(Finder(model.digests_), X))


@given(st.sampled_from([1, -1, 1000, 0.005]), st.integers(-5, 5), st.integers(0, 68_000))
def test_an_excerpt_is_known_under_any_gain_sign_and_offset(gain, offset, start):
    excerpt = gain * (LONG.signal[start : start + 125 * 250] + offset)
    assert Finder(digests_of([LONG]))(bm.Recording(excerpt.astype(np.float32), 250))


def test_one_known_lead_is_enough_and_others_are_not_known():
    finder = Finder(digests_of(X[:1]))
    both = np.column_stack([X[1].signal, X[0].signal])
    assert finder(bm.Recording(both, 250, channels=["I", "II"]))
    assert not any(map(finder, X[1:]))


@pytest.mark.parametrize(
    "signal",
    [np.zeros(9000), np.full(9000, np.nan), np.sin(np.arange(9000) * 0.4 * np.pi), np.ones(3)],
)
def test_what_any_recording_may_hold_gives_no_digest(signal):
    assert len(digests_of([bm.Recording(signal, 250)])) == 0


def test_a_fit_forgets_unless_it_starts_warm():
    model = bm.ecg.BeatDetector(epochs=1, random_state=0).fit(iter(X[:1]), Y[:1])
    assert knows(model) == [True, False, False]
    warm = clone(model).set_params(warm_start=True).fit(X[1:2], Y[1:2])
    assert knows(warm) == [True, True, False]
    assert knows(model.fit(X[2:], Y[2:])) == [False, False, True]

    del model.digests_
    assert UNKNOWN in model.set_params(warm_start=True).fit(X[:1], Y[:1]).digests_


def test_a_method_that_learns_nothing_remembers_nothing():
    assert not hasattr(bm.ecg.DotsinskyDetector().fit(X, Y), "digests_")
