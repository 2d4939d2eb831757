import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.imu import ActivityClassifier, OrientationEstimator, StrideDetector
from tests.helpers import assert_same_table, session
from tests.imu.legs import raw, simulate


def run(graph, table):
    inputs = {i.name: table[i.name].to_numpy(np.float32) for i in graph.get_inputs()}
    names = [output.name for output in graph.get_outputs()]
    return pd.DataFrame(dict(zip(names, graph.run(None, inputs), strict=True)))


def test_a_graph_gives_the_strides_of_feet_in_their_own_units(tmp_path):
    table = raw(simulate(activity="stairs_down", grounded=True, both_legs=True)[0]).filter(
        like="foot"
    )
    table = table.assign(**np.degrees(table.filter(like="gyr")))
    table.loc[700:730, "left_foot_acc_x"] = np.nan
    model = StrideDetector(fs=100, gyr_unit="deg/s").fit([table])
    graph = session(bm.to_onnx(model, tmp_path / "strides.onnx"))
    found = run(graph, table)
    assert (found["activity"] == "stairs_down").sum() > 6
    assert_same_table(found, model.predict([table])[0])
    for nothing in (table[:0], table[:1], table[:250], table * np.nan):
        assert run(graph, nothing).empty


def test_a_graph_gives_the_bouts_of_a_fitted_network(tmp_path):
    names = ["walk", "cycling", "stand_to_sit"]
    trials = [raw(simulate(activity=name)[0]).filter(regex="thigh|shank") for name in names]
    model = ActivityClassifier(epochs=3, random_state=0).fit(trials, [[n] * 1200 for n in names])
    graph = session(bm.to_onnx(model, tmp_path / "activities.onnx", fs=100))
    for trial in trials:
        assert_same_table(run(graph, trial), model.predict([trial])[0])
    assert run(graph, trials[0][:0]).empty
    assert run(graph, trials[0] * np.nan)["activity"].tolist() == ["other"]


def test_what_an_export_lacks_is_named(tmp_path):
    table, angles = simulate(6)
    for model, message in (
        (StrideDetector(fs=100), "must know its sensors"),
        (StrideDetector(fs=100).fit([angles]), "must know its sensors"),
        (ActivityClassifier().fit([table]), "sampling rate is missing"),
        (make_pipeline(OrientationEstimator().fit(table), StrideDetector()), "Leave it out"),
    ):
        with pytest.raises(bm.InputError, match=message):
            bm.to_onnx(model, tmp_path / "gait.onnx")
