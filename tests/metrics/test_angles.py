import numpy as np
import pandas as pd
import pytest
from scipy import stats

from biomodels import InputError
from biomodels.metrics import angle_agreement, angle_scores

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRUE = pd.DataFrame({"knee_deg": [0, 0, 10, 30, np.nan]})
FOUND = pd.DataFrame({"knee_deg": [2, 2, 14, 38, 99], "thigh_deg": 0})


@pytest.mark.parametrize(("offset", "square"), [("none", 22), ("standing", 10), ("mean", 6)])
def test_scores_by_hand(offset, square):
    scores = angle_scores(TRUE, FOUND, offset=offset, standing_s=(0, 0.2), fs=10)
    assert scores.index.tolist() == [(0, "knee_deg")]
    np.testing.assert_allclose(scores.iloc[0], [np.sqrt(square), 1, 1.2, 36, 30, 0], atol=1e-9)


def test_what_the_reference_lacks_is_nan():
    late = angle_scores(TRUE[::-1], FOUND[::-1], offset="standing", standing_s=(0, 0.1), fs=10)
    assert late.iloc[0].isna().tolist() == [True] + [False] * 5
    assert angle_scores(TRUE * np.nan, FOUND).isna().all(axis=None)


def test_the_t_tests_take_one_mean_per_person():
    gains = np.array([1.1, 1.3, 1.15, 1.05])
    scores = angle_scores([TRUE] * 4, [TRUE * gain for gain in gains])
    row = angle_agreement(scores, ["a", "a", "b", "c"]).loc["knee_deg"]
    people = np.array([1.2, 1.15, 1.05])
    assert row["slope"] == pytest.approx(1.15)
    assert row["slope_p"] == pytest.approx(stats.ttest_1samp(people, 1).pvalue)
    assert row["rom_p"] == pytest.approx(stats.ttest_rel(30 * people, [30] * 3).pvalue)
    assert row["rom_sd_deg"] == pytest.approx(np.std(30 * people, ddof=1))
    assert row["reference_rom_sd_deg"] == 0
    assert np.isnan(angle_agreement(scores, ["a"] * 4)["slope_p"]).all()


def test_the_p_value_of_r_is_two_sided_and_the_summary_has_the_worst():
    noisy = TRUE + np.array([[9], [-4], [8], [-6], [0]])
    scores = angle_scores([TRUE] * 2, [FOUND, noisy])
    expected = stats.pearsonr(TRUE["knee_deg"][:4], noisy["knee_deg"][:4]).pvalue
    assert angle_agreement(scores)["r_p"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("found", "options", "message"),
    [
        (FOUND[:3], {}, "same rows"),
        (FOUND.add_prefix("left_"), {}, "same names"),
        (FOUND, {"offset": "standing"}, "needs standing_s"),
        (FOUND, {"offset": "median"}, "offset must be"),
    ],
)
def test_refusals(found, options, message):
    with pytest.raises(InputError, match=message):
        angle_scores(TRUE, found, **options)
