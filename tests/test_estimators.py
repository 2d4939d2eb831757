"""scikit-learn's conventions, for the estimators that take recordings."""

import pickle

import joblib
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.utils import estimator_checks, get_tags

import biomodels as bm
from tests.helpers import assert_same_table

ANY_LENGTH = dict.fromkeys(
    ["check_n_features_in", "check_n_features_in_after_fitting"],
    "recordings have any length, so there is no number of features",
)
OWN_ERRORS = dict.fromkeys(
    ["check_dtype_object", "check_estimators_empty_data_messages"],
    "the error is an InputError that speaks of signals",
)
TABLES = dict.fromkeys(
    [
        "check_fit_score_takes_y",
        "check_pipeline_consistency",
        "check_estimators_pickle",
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_fit_idempotent",
    ],
    "y and the results are tables, where the check has numbers",
)


@estimator_checks.parametrize_with_checks(
    [
        bm.ecg.DotsinskyDetector(fs=360),
        bm.cough.SoundEventDetector(fs=16_000),
        bm.ecg.ECGFeatures("beats", fs=360),
        bm.cough.CoughFeatures(fs=16_000),
    ],
    expected_failed_checks=lambda e: (
        ANY_LENGTH | OWN_ERRORS | (TABLES if hasattr(e, "predict") else {})
    ),
)
def test_estimators_that_need_no_labels_pass_the_checks(estimator, check):
    check(estimator)


# These learn from tables of events, which scikit-learn's checks can't supply.
LEARNERS = [
    bm.ecg.BeatDetector(epochs=2, random_state=0),
    bm.ecg.BeatClassifier(bm.pretrained("beats"), epochs=2, random_state=0),
    bm.ecg.QualityClassifier(bm.pretrained("beats"), epochs=1, random_state=0),
    bm.ecg.AFDetector(bm.pretrained("beats"), epochs=1, random_state=0),
    bm.ecg.RhythmClassifier(bm.pretrained("beats"), epochs=1, random_state=0),
    bm.ecg.WaveDelineator(FrozenEstimator(bm.pretrained("beats")), epochs=2, random_state=0),
    bm.ecg.MMDDelineator(),
    bm.cough.CoughCounter(n_networks=1, n_steps=10, random_state=0),
    bm.cough.HullCoughCounter(random_state=0),
]


def name_of(estimator):
    return type(estimator).__name__


@pytest.mark.parametrize("estimator", LEARNERS, ids=name_of)
@pytest.mark.parametrize(
    "check",
    [
        "check_parameters_default_constructible",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_get_params_invariance",
        "check_set_params",
        "check_valid_tag_types",
        "check_mixin_order",
    ],
)
def test_learners_pass_the_checks_that_need_no_fit(estimator, check):
    getattr(estimator_checks, check)(name_of(estimator), type(estimator)())


@pytest.mark.parametrize("estimator", LEARNERS, ids=name_of)
def test_fit_is_repeatable_and_leaves_the_parameters_alone(estimator):
    if estimator._kind == "ecg":
        recording, events = bm.datasets.simulate_ecg(20, 250, ventricular=0.2, random_state=0)
        events["af"] = events["time_s"] > 10
    else:
        recording, events = bm.datasets.simulate_coughs(15, 16_000, random_state=0)
    model = clone(estimator)
    if get_tags(model).requires_fit:
        with pytest.raises(NotFittedError):
            model.predict([recording])
    with pytest.raises(bm.InputError, match="sequence of DataFrames"):
        model.fit([recording], [1])

    parameters = joblib.hash(model.get_params(deep=False))
    assert model.fit([recording], [events]) is model
    assert joblib.hash(model.get_params(deep=False)) == parameters
    first = pickle.loads(pickle.dumps(model)).predict([recording])[0]
    assert_same_table(model.fit([recording], [events]).predict([recording])[0], first, atol=0)
