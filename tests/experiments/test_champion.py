import re

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels import experiments
from tests.experiments.quick import Peaks, features, strips
from tests.io.files import write_wfdb

X, Y, _ = strips(6)
OTHERS = strips(6, first_seed=20)[:2]
PEOPLE = list("abcdef")
DEAF = 9.0

pytestmark = pytest.mark.filterwarnings("ignore:.*(may flatter|score flatters)")


def verdict(name, model, result):
    with experiments.track(name):
        return experiments.register(model, name, result, onnx=False).tags["verdict"]


def trained(name, model):
    result = experiments.cross_validate(model, X, Y, PEOPLE)
    return verdict(name, model.fit(X, Y), result)


def test_seen_recordings_are_named_and_their_people_left_out():
    model, spoilt = Peaks().fit(X[:1], Y[:1]), [Y[0], Y[1], *(table[2:] for table in Y[2:])]
    with pytest.warns(bm.QualityWarning, match=r"1 of the 6 recordings \(p0\).*Without those"):
        result = experiments.evaluate(model, X, spoilt, list("aacdef"))
    assert (result.seen, result.unseen.n_people) == (["p0"], 4)
    assert result.unseen.score == pytest.approx(model.score(X[2:], spoilt[2:]))
    assert result.unseen.score < result.score


def test_what_a_part_learned_from_counts_and_so_does_a_copy_in_another_fold():
    filtered = make_pipeline(bm.ecg.MorphologicalFilter(), Peaks()).fit(X[:1], Y[:1])
    assert experiments.evaluate(filtered, X[:2], Y[:2]).seen == ["p0"]
    twice = experiments.cross_validate(Peaks(), [*X[:2], X[0]], [*Y[:2], Y[0]], list("abc"))
    assert twice.seen == ["p0", "p0"]
    tuned = experiments.tune_thresholds(
        bm.ecg.DotsinskyDetector(), X[:1], Y[:1], {"mains_hz": [50]}
    )
    assert experiments.cross_validate(tuned, X[:2], Y[:2], list("ab")).seen == ["p0"]


@pytest.mark.parametrize("lazy", [True, False])
def test_another_lead_of_a_file_is_known_under_another_name(tmp_path, lazy):
    write_wfdb(tmp_path, digital=np.random.default_rng(0).integers(-99, 99, (3000, 2)))
    model = Peaks().fit([bm.read(tmp_path / "rest.hea", 0)])
    other = bm.read(tmp_path / "rest.hea", 1, lazy=lazy)
    other.name = "new"
    assert experiments.evaluate(model, [other], [Y[0][:1]]).seen == ["new"]


def test_a_warm_start_from_the_champion_is_not_promoted(store):
    assert trained("warm", Peaks(floor_mv=DEAF)) == "the new champion"
    start = bm.load("models:/warm@champion").set_params(warm_start=True, floor_mv=0.6)
    assert re.match("version 1 stays.*had already learned from all", trained("warm", start))
    del start.digests_
    assert "doesn't record all that it learned from" in trained("warm", start)

    said = trained("warm", Peaks())
    assert re.match(r"the new champion: on the same 6 unseen people.*interval \+1.0000 to", said)
    assert re.match(r"version 4 stays.*difference of \+0.0000", trained("warm", Peaks()))
    assert bm.load("models:/warm@champion").floor_mv == 0.6


def test_on_new_people_the_champion_is_run_too(store):
    trained("new.v2", Peaks(floor_mv=DEAF))
    model = Peaks().fit()
    relabelled = experiments.evaluate(model, X, [table[1:] for table in Y])
    assert "each of these people is one that it" in verdict("new.v2", model, relabelled)
    said = verdict("new.v2", model, experiments.evaluate(model, *OTHERS))
    assert re.match("the new champion.*6 unseen people.*version 1 scores 0.0000", said)


@pytest.mark.parametrize(("count", "reason"), [(6, "may be chance"), (3, "worse on some")])
def test_a_gain_on_one_person_wins_nothing(store, count, reason):
    # The first strip is too faint for the champion, and the second has a spike below its floor.
    spiked = X[1].signal.copy()
    spiked[round(125 * Y[1]["time_s"][3:5].mean())] = 0.45
    some = [bm.Recording(0.45 * X[0].signal, 125), bm.Recording(spiked, 125), *X[2:]][:count]
    for floor_mv in (0.6, 0.38):
        model = Peaks(floor_mv=floor_mv).fit()
        said = verdict(f"chance{count}", model, experiments.evaluate(model, some, Y[:count]))
    assert re.match(rf"version 1 stays.*difference of \+.*{reason}", said)


def test_a_name_that_no_uri_can_hold_is_refused():
    with pytest.raises(bm.InputError, match="can't be registered as 'a@b'"):
        experiments.register(features(), "a@b", None)


@pytest.mark.parametrize(
    ("name", "seen", "new"),
    [
        *[(name, "mitdb/101", "mitdb/100") for name in ("labels", "af", "quality", "dotsinsky")],
        ("beats", "mitdb/102", "mitdb/202"),
        ("ecg", "ludb/1", "mitdb/234"),
        ("mmd", "ludb/2", "mitdb/234"),
    ],
)
def test_shipped_models_know_their_training_records(data, name, seen, new):
    from biomodels.core.weights import load_weights
    from biomodels.experiments.seen import seen_in

    recordings = [bm.read(data / "ecg" / f"{one}.hea", 0, lazy=True) for one in (seen, new)]
    own = load_weights({"ecg": "waves"}.get(name, name)).digests_
    assert seen_in(own, recordings).tolist() == [True, False]


def test_every_shipped_model_has_its_digests():
    from biomodels.core.weights import FOLDER, load_weights

    assert all(len(load_weights(file.stem).digests_) > 100 for file in FOLDER.glob("*.npz"))
