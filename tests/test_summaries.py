"""The three signals answer alike: figures, reasons for missing ones, and one kind of warning."""

import ast
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.batch.results import to_json
from biomodels.datasets import simulate_coughs, simulate_leg
from biomodels.imu import GaitFeatures
from tests.imu.legs import raw, simulate

NO_COUGHS = pd.DataFrame({"start_s": [], "end_s": []})


def dead_summaries():
    ecg, sound = bm.Recording(np.zeros(5000), 250), bm.Recording(np.zeros(160_000), 8000)
    with pytest.warns(bm.QualityWarning, match="flat"):
        yield bm.ecg.summarize(ecg, bm.pretrained("ecg").predict([ecg])[0])
    with pytest.warns(bm.QualityWarning, match="silent"):
        yield bm.cough.summarize(sound, NO_COUGHS, start="12:00")
    yield bm.imu.summarize(simulate(both_legs=True)[1] * 0, 100)


def test_every_missing_figure_has_its_reason():
    for summary in dead_summaries():
        missing = {k for k, v in summary.items() if isinstance(v, float) and math.isnan(v)}
        assert len(missing) > 5
        assert missing == {name for name, reason in summary["withheld"].items() if reason}


def test_only_warnings_about_models_and_training_are_no_quality_warnings():
    package = Path(bm.__file__).parent
    plain = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn"
    }
    others = {name for name in plain if not name.startswith(("export/", "experiments/"))}
    assert others == {"core/errors.py", "cough/hull/counter.py"}


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(bm.QualityWarning) as caught:
        bm.imu.gait_events(simulate(activity="squat")[1])
    assert caught[0].filename == __file__


def test_python_gives_the_cough_commands_figures_and_its_warning_of_noise(files, command):
    sound, _ = simulate_coughs(60, 16_000, random_state=0)
    noise = np.random.default_rng(0).normal(0, sound.signal.max(), 20 * 16_000)
    soundfile.write("loud.wav", np.r_[sound.signal, noise], 16_000, "FLOAT")
    printed = json.loads(command("cough loud.wav --json --start 05:59")[1][0])
    recording = bm.read("loud.wav")
    with pytest.warns(bm.QualityWarning, match="Noise would hide") as caught:
        summary = bm.cough.summarize(
            recording, bm.pretrained("cough").predict([recording])[0], start="05:59"
        )
    assert str(caught[0].message) == printed["warning"]
    assert summary["noise_s"] == pytest.approx(20, abs=3)
    assert json.loads(to_json(summary)).items() <= printed.items()
    with pytest.warns(bm.QualityWarning, match="Noise would hide"):
        row = bm.cough.CoughFeatures().transform([recording]).iloc[0]
    assert row.to_dict().items() <= summary.items()


def test_python_gives_the_imu_commands_figures(files, command):
    printed = json.loads(command("imu walk.csv --json")[1][0])
    row = GaitFeatures(figures="all").fit_transform([bm.io.read_imu("walk.csv")]).iloc[0]
    figures = {
        k: v for k, v in printed.items() if k not in ("file", "model", "withheld", "findings")
    }
    assert row[list(figures)].to_dict() == figures
    assert not row.drop(list(figures)).fillna(0).any()


@pytest.mark.parametrize("options", [{}, {"both_legs": True}, {"both_legs": True, "pelvis": True}])
def test_gait_features_are_the_summary_whatever_the_sensors(options):
    table = simulate_leg(12, 100, random_state=0, **options)[0]
    angles = bm.imu.joint_angles(table)
    calibration = make_pipeline(bm.imu.OrientationEstimator(), bm.imu.JointAngleTransformer())
    for model, trial in ((None, table), (None, angles), (calibration.fit(table), raw(table))):
        row = clone(GaitFeatures(model, figures="all")).fit_transform([trial]).iloc[0]
        summary = bm.imu.summarize(trial)
        del summary["withheld"], summary["findings"]
        # The rest are the measures of what didn't happen.
        assert not row.drop(list(summary)).fillna(0).any()
        row = row[row.index.isin(summary)]
        assert list(row.index) == list(summary)
        # A model's standing lies in the trial that it was fitted on.
        unknown = dict.fromkeys(["standing_start_s", "standing_end_s"] if model else [], math.nan)
        assert row.to_dict() == pytest.approx(summary | unknown, abs=1e-6, nan_ok=True)


def test_gait_features_keep_their_columns_and_say_what_a_trial_lacks():
    peaks = [45, 55, 65]
    trials = [simulate_leg(12, 100, peak_knee_deg=peak, random_state=0)[0] for peak in peaks]
    model = make_pipeline(GaitFeatures(figures=["knee_rom_deg"]), Ridge(1e-6)).fit(trials, peaks)
    np.testing.assert_allclose(model.predict(trials), peaks, atol=0.5)

    features = GaitFeatures().fit(trials)
    X = pd.Series({"no foot": trials[0].filter(regex="thigh|shank"), "no rest": trials[0][500:]})
    with pytest.warns(bm.QualityWarning) as caught:
        rows = features.transform(X)
    assert [str(w.message)[:24] for w in caught] == [
        "Trial 0 lacks the sensor",
        "There are no joint angle",
    ]
    assert list(rows) == list(features.get_feature_names_out())
    assert rows.isna().sum(axis=1).to_dict() == {"no foot": 3, "no rest": 11}
    assert rows["cadence_per_min"].tolist() == pytest.approx([120 / 1.1] * 2, abs=0.1)


@pytest.mark.parametrize(
    ("features", "wrap", "message"),
    [
        (GaitFeatures(), lambda table: table, "Put it in a list"),
        (GaitFeatures(), lambda table: [], "no trials"),
        (GaitFeatures(figures=["speed"]), lambda table: [table], "Choose from"),
        (GaitFeatures(model="ecg"), lambda table: [table], "JointAngleTransformer"),
        (GaitFeatures(method="other"), lambda table: [table], "Trial 0 .* method must be"),
    ],
)
def test_mistakes_with_gait_features_are_named(features, wrap, message):
    with pytest.raises(bm.InputError, match=message):
        features.fit_transform(wrap(simulate()[0]))
