import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GroupKFold

from biomodels.experiments.folds import NO_FOLD, deal_folds, fit_folds, out_of_fold, split_folds
from tests.helpers import Witness

PEOPLE = st.lists(st.sampled_from("abcdefgh"), min_size=3).filter(lambda p: len(set(p)) >= 3)


@given(PEOPLE, st.sampled_from([None, 0, 1]))
def test_a_person_is_in_one_fold_and_every_fold_is_used(people, seed):
    for folds in (deal_folds(people, 3, seed), split_folds(GroupKFold(3), people)):
        assert len(set(zip(people, folds, strict=True))) == len(set(people))
        assert set(folds) == {0, 1, 2}


def test_a_seed_deals_the_people_alike_in_any_order():
    people = np.array(list("abcdefg"))
    assert deal_folds(people, 3, 0).tolist() == deal_folds(people[::-1], 3, 0)[::-1].tolist()


@pytest.mark.parametrize("held_out", [None, [2, 0, 1]])
def test_a_recording_is_scored_by_the_model_of_all_other_folds(held_out):
    X, folds = np.array(list("abcde")), [1, 0, 2, 0, NO_FOLD]
    models = fit_folds(lambda rows: Witness(X[rows]), folds, held_out)
    seen = ["".join(found) for found in out_of_fold(models, folds[:4], X[:4])]
    assert seen == ["bcde", "ace", "abde", "ace"]
