import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biomodels as bm
from biomodels.imu import JointAngleTransformer, OrientationEstimator
from tests.helpers import session
from tests.imu import legs


def run(graph, table):
    inputs = {i.name: table[i.name].to_numpy(np.float32) for i in graph.get_inputs()}
    return np.transpose(graph.run(None, inputs))


@pytest.mark.parametrize("form", [legs.quaternions, legs.matrices])
def test_the_graph_gives_the_angles_and_a_dropout_stays_in_its_rows(form, tmp_path):
    table, true = legs.simulate(8, peak_knee_deg=150, turn_deg_s=60)
    table, true = form(table), 0.9 * true + 2
    model = JointAngleTransformer(fs=100).fit(table, true)
    graph = session(bm.to_onnx(model, tmp_path / "leg.onnx"))
    table.iloc[500:520, -1], table.iloc[600:610] = np.nan, 0.0
    true.iloc[500:520, -1], true.iloc[600:610] = np.nan, np.nan
    np.testing.assert_allclose(run(graph, table), true, atol=1e-3)
    assert [output.name for output in graph.get_outputs()] == list(true)
    assert run(graph, table[:0]).shape == (0, 3)


def test_a_pipelines_graph_starts_at_the_quaternions(tmp_path):
    table = legs.raw(legs.simulate(8, both_legs=True, aligned=True)[0])
    model = make_pipeline(OrientationEstimator(), JointAngleTransformer(method="bergmann"))
    graph = session(bm.to_onnx(model.fit(table), tmp_path / "legs.onnx"))
    found = run(graph, model[0].transform(table))
    np.testing.assert_allclose(found, model.transform(table), atol=1e-3)
    metadata = graph.get_modelmeta().custom_metadata_map
    assert metadata["kind"] == "imu"
    assert "(VQF) that makes them is not in this graph" in metadata["starts_at"]


def test_another_step_is_refused(tmp_path):
    scaler = StandardScaler(with_mean=False, with_std=False).set_output(transform="pandas")
    model = make_pipeline(scaler, JointAngleTransformer(fs=100)).fit(legs.simulate(8)[0])
    with pytest.raises(bm.InputError, match="StandardScaler can't be exported"):
        bm.to_onnx(model, tmp_path / "leg.onnx")


def test_a_raw_graph_gives_the_angles_and_withholds_what_it_cannot_know(tmp_path):
    table, true = legs.simulate(24, pelvis=True)
    table = legs.raw(table).assign(**np.degrees(table.filter(like="gyr")) + 3)
    model = make_pipeline(OrientationEstimator(gyr_unit="deg/s"), JointAngleTransformer())
    graph = session(bm.to_onnx(model.fit(table), tmp_path / "leg.onnx", fs=100, raw=True))
    assert {i.name: i.type for i in graph.get_inputs()} == dict.fromkeys(table, "tensor(float)")
    errors = run(graph, table) - model.transform(table).to_numpy()
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.5
    assert run(graph, table[:0]).shape == (0, 4)
    assert np.isnan(run(graph, table.assign(**table.filter(like="acc") / 9.8))).all()

    table.loc[600:601, "thigh_gyr_x"] = table.loc[2300:2350, "foot_acc_x"] = np.nan
    found = run(graph, table)
    assert np.flatnonzero(np.isnan(found[:, 1])).tolist() == [600, 601]
    assert np.isnan(found[1550:, 2]).all()
    assert np.nanmax(np.abs(found - true.to_numpy())) < 3.5
    with pytest.raises(bm.InputError, match="sampling rate is missing"):
        bm.to_onnx(model, tmp_path / "leg.onnx", raw=True)
