import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import skl2onnx
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.datasets import load_iris
from sklearn.utils.estimator_checks import parametrize_with_checks

import biomodels as bm
from biomodels.cough import PNNClassifier
from tests.helpers import session

X, Y = load_iris(return_X_y=True)


@parametrize_with_checks([PNNClassifier(), PNNClassifier(n_patterns=3, max_samples=50)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@given(st.floats(0.05, 5), st.sampled_from([None, "uniform", [0.7, 0.1, 0.2]]), st.floats(0, 1e6))
def test_it_is_bayes_rule_over_kernel_densities(sigma, priors, offset):
    rows, classes, new = X[30:], Y[30:], X[::7] + 0.3
    densities = [
        special.logsumexp(stats.norm.logpdf(new[:, None], own, sigma).sum(axis=2), axis=1)
        - np.log(len(own))
        for own in (rows[classes == k] for k in range(3))
    ]
    weights = [20, 50, 50] if priors is None else [1, 1, 1] if priors == "uniform" else priors
    expected = special.log_softmax(np.transpose(densities) + np.log(weights), axis=1)

    model = PNNClassifier(sigma=sigma, priors=priors).fit(rows + offset, classes)
    np.testing.assert_allclose(model.predict_log_proba(new + offset), expected, atol=1e-5)
    np.testing.assert_allclose(model.predict_proba(new + offset), np.exp(expected), atol=1e-6)


def test_a_row_far_from_every_pattern_goes_to_the_nearest():
    model = PNNClassifier(sigma=1e-3).fit([[0], [1]], ["a", "b"])
    np.testing.assert_array_equal(model.predict_proba([[-1e6], [1e6]]), np.eye(2))


def test_a_class_without_prior_is_never_given():
    model = PNNClassifier(priors=[0, 0.5, 0.5]).fit(X, Y)
    assert not model.predict_proba(X)[:, 0].any()


def test_k_means_reduces_only_the_classes_that_are_larger():
    rows = [[0], [0.2], [10], [10.2], [5]]
    model = PNNClassifier(n_patterns=2, random_state=0).fit(rows, [0, 0, 0, 0, 1])
    assert sorted(model.patterns_[:, 0]) == pytest.approx([0.1, 5, 10.1])
    assert model.class_prior_.tolist() == [0.8, 0.2]


def test_memory_does_not_grow_with_rows_times_patterns():
    rows = np.random.default_rng(0).normal(size=(4000, 2))
    model = PNNClassifier().fit(rows, rows[:, 0] > 0)
    tracemalloc.start()
    model.predict_proba(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 4000 * 8 / 3


@pytest.mark.parametrize(
    "params", [{"sigma": 0}, {"n_patterns": 1.5}, {"priors": [0.5, 0.5]}, {"priors": "equal"}]
)
def test_bad_settings_are_refused(params):
    with pytest.raises(bm.InputError, match=next(iter(params))):
        PNNClassifier(**params).fit(X, Y)


@pytest.mark.parametrize(
    ("classes", "dtype", "opset"),
    [(Y, np.float32, None), (np.array(["a", "b", "c"])[Y], np.float64, 15), (Y > 1, np.int64, 18)],
)
def test_skl2onnx_converts_it(classes, dtype, opset):
    rows = (10 * X).astype(dtype)
    model = PNNClassifier(sigma=4).fit(rows, classes)
    proto = skl2onnx.to_onnx(model, rows, options={"zipmap": False}, target_opset=opset)
    label, chances = session(proto.SerializeToString()).run(None, {"X": rows})
    np.testing.assert_array_equal(label, model.predict(rows))
    np.testing.assert_allclose(chances, model.predict_proba(rows), atol=1e-6)


def test_skl2onnx_may_be_imported_last_and_is_not_imported_before():
    script = """
import sys
from biomodels.cough import PNNClassifier
assert not {"skl2onnx", "onnx", "ndonnx"} & set(sys.modules)
import numpy, skl2onnx
from sklearn import decomposition, pipeline, preprocessing
X = numpy.eye(4, dtype="float32")
steps = preprocessing.StandardScaler(), decomposition.PCA(), PNNClassifier()
proto = skl2onnx.to_onnx(pipeline.make_pipeline(*steps).fit(X, [0, 0, 1, 1]), X)
assert [output.name for output in proto.graph.output] == ["output_label", "output_probability"]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
