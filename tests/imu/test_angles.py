import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.imu import JointAngleTransformer, OrientationEstimator, joint_angles
from tests.imu import legs
from tests.imu.legs import quaternions, raw, simulate, worst

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FLAT_FOOT = "ignore:There is too little movement to find the axis of .*foot"


@pytest.fixture(scope="module")
def walk():
    return simulate(20)


@pytest.mark.filterwarnings(FLAT_FOOT)
@settings(max_examples=20)
@given(
    activity=st.sampled_from(["walk", "run", "stairs", "squat"]),
    peak_knee_deg=st.floats(40, 150),
    turn_deg_s=st.floats(-90, 90),
    random_state=st.integers(0, 1000),
)
def test_exact_orientations_give_exact_angles_at_any_mounting(**options):
    table, true = simulate(7, both_legs=True, **options)
    assert worst(joint_angles(quaternions(table)), true) < 0.01


@pytest.mark.filterwarnings(FLAT_FOOT)
@pytest.mark.parametrize("activity", ["walk", "run", "stairs", "squat"])
def test_raw_columns_give_the_angles(activity):
    table, true = simulate(20, activity=activity)
    errors = joint_angles(raw(table)) - true
    assert np.sqrt((errors**2).mean(skipna=False)).max(skipna=False) < 2.5


def test_signs_hold_in_jumps_backwards_and_after_a_bent_stance(walk):
    phase = np.maximum(np.arange(1000) / 100 - 3, 0) * np.pi
    crouch, flight = np.maximum(np.sin(phase), 0) ** 2, np.maximum(-np.sin(phase), 0) ** 2
    jumps = pd.DataFrame(np.c_[60 * crouch, 95 * crouch, 35 * crouch - 30 * flight])
    bent = walk[1] - np.outer(np.arange(2000) > 300, [10, 20, 10])
    for true in (jumps.set_axis(list(bent), axis=1), walk[1][::-1], bent):
        assert worst(joint_angles(legs.posed(*true.to_numpy().T), 100), true) < 0.01


def test_each_sensor_may_have_its_own_drifting_heading(walk):
    table, true = walk
    drifts = {
        segment: Rotation.from_rotvec(np.outer(rate * table["time_s"] + rate, [0, 0, 1]))
        for segment, rate in zip(legs.SEGMENTS, (0.3, -1.0, 2.0), strict=True)
    }
    drifted = legs.from_rotations({s: d * legs.rotation(table, s) for s, d in drifts.items()})
    assert worst(joint_angles(drifted, 100), true) < 0.01


def test_every_form_of_orientation_gives_the_same(walk):
    table, true = walk
    flipped = quaternions(table).mul(np.resize([1, -1, -1], len(table)), axis=0)
    names = {f"{s}_quat_{p}": f"{s}_quat_{k}" for s in legs.SEGMENTS for k, p in enumerate("xyzw")}
    for form, options in [
        (legs.matrices(table), {}),
        (flipped.iloc[:, ::-1].astype(np.float32), {}),
        (flipped.convert_dtypes(), {}),
        (flipped.rename(columns=names), {"quat_order": "xyzw"}),
        ((16384 * flipped).round().astype(np.int16), {"normalize": True}),
        (3 * legs.matrices(table), {"normalize": True}),
    ]:
        assert worst(joint_angles(form, 100, **options), true) < 0.05


def test_raw_columns_win_and_other_columns_are_ignored(walk):
    table = walk[0].assign(thigh_quat_w=7.0, ref_knee=np.nan, note="x", thigh_mag_x=1.0)
    table.index = pd.date_range("2020-01-01", periods=len(table), freq="10ms")
    before = table.copy()
    angles = joint_angles(table)
    pd.testing.assert_frame_equal(angles, joint_angles(raw(walk[0])).set_axis(table.index))
    pd.testing.assert_frame_equal(table, before)


def test_quaternions_serve_where_a_gyroscope_is_absent_and_the_foot_is_optional(walk):
    table, true = walk
    angles = joint_angles(table.filter(regex="(thigh|shank)_(acc|quat)"))
    assert worst(angles, true[["thigh_deg", "knee_deg"]]) < 0.01


def test_a_calibration_applies_to_the_next_trial_and_to_one_row(walk):
    model = JointAngleTransformer().fit(walk[0])
    table, true = simulate(activity="squat", still_s=0, peak_knee_deg=150)
    assert worst(model.transform(legs.matrices(table)), true) < 0.01
    assert worst(model.transform(table.iloc[[450]]), true.iloc[[450]]) < 0.01


def test_standing_is_found_after_sitting():
    gait = simulate(10, still_s=2)[1].to_numpy()
    seated = np.interp(np.arange(700), [500, 699], [1, 0])[:, None] * [85, 90, 5]
    true = np.vstack([seated, gait])
    with pytest.warns(UserWarning, match="sitting"):
        angles = joint_angles(legs.posed(*true.T), 100)
    assert 7 <= angles.attrs["standing_s"][0] < angles.attrs["standing_s"][1] <= 9
    np.testing.assert_allclose(angles, true, atol=0.01)


def test_a_foot_that_stayed_flat_is_known_only_while_flat(walk):
    with pytest.warns(UserWarning, match="counts as flat"):
        model = JointAngleTransformer().fit(simulate(activity="squat")[0])
    table, true = walk
    foot = true["thigh_deg"] - true["knee_deg"] + true["ankle_deg"]
    np.testing.assert_array_equal(model.transform(table)["ankle_deg"].isna(), foot.abs() > 8)


def test_lying_on_the_side_gives_no_angle():
    table, _ = simulate(aligned=True)
    on_side = Rotation.from_rotvec([[np.pi / 2, 0, 0]])
    lying = legs.from_rotations(dict.fromkeys(legs.SEGMENTS, on_side))
    assert JointAngleTransformer().fit(table).transform(lying).isna().all(axis=None)


def test_the_papers_method_is_the_arcsine_and_folds():
    table, true = simulate(aligned=True)
    model = JointAngleTransformer(method="bergmann").fit(table)
    assert worst(model.transform(table), true) < 0.01
    raised = legs.posed(np.array([110.0]), np.array([110.0]), np.zeros(1))
    np.testing.assert_allclose(model.transform(raised), [[70, 70, 0]], atol=1e-6)

    askew = Rotation.from_euler("z", 30, degrees=True)
    rotations = {segment: legs.rotation(table, segment) * askew for segment in legs.SEGMENTS}
    angles = joint_angles(legs.from_rotations(rotations), 100, method="bergmann")
    expected = np.degrees(np.arcsin(rotations["thigh"].as_matrix()[:, 2, 0]))
    np.testing.assert_allclose(angles["thigh_deg"], expected, atol=1e-6)


def test_a_reference_gives_gain_and_offset(walk):
    table, true = walk
    reference = pd.DataFrame({"ankle_deg": 0.85 * true["ankle_deg"] + 4})
    reference.iloc[:900] = np.nan
    model = JointAngleTransformer().fit(table, reference)
    np.testing.assert_allclose([model.gain_, model.offset_deg_], [[1, 1, 0.85], [0, 0, 4]], 0, 1e-6)
    assert model.score(table, reference) == pytest.approx(0, abs=1e-6)
    assert model.fit(table).score(table, true.to_numpy() + 2) == pytest.approx(-2)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_pipeline_equals_the_one_call(walk, output):
    table = walk[0].set_axis(walk[0].index + 50)
    table.attrs = {}
    model = make_pipeline(OrientationEstimator(fs=100), JointAngleTransformer(standing_s=(0, 2)))
    model = clone(model.set_output(transform=output))
    expected = joint_angles(table, fs=100, standing_s=(0, 2))
    pd.testing.assert_frame_equal(model.fit_transform(table), expected)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).transform(table), expected)
    assert model.get_feature_names_out().tolist() == ["thigh_deg", "knee_deg", "ankle_deg"]
    assert model[0].get_feature_names_out().tolist() == list(quaternions(table))


@pytest.mark.parametrize("model", [OrientationEstimator(), JointAngleTransformer()], ids=repr)
def test_transform_needs_fit(walk, model):
    with pytest.raises(NotFittedError):
        model.transform(walk[0])


@pytest.mark.parametrize(
    ("name", "offset", "targets"),
    [
        ("pearl", "mean", {"knee_deg": 3.0, "ankle_deg": 2.3, "thigh_deg": 2.2}),
        ("fan", "standing", {"knee_deg": 0.8}),
        ("stairs", "mean", {"knee_deg": 2.9, "thigh_deg": 2.4}),
    ],
)
def test_real_trials_keep_their_errors_small_with_sensors_turned(data, name, offset, targets):
    from benchmarks.imu import measure, turned

    X, y, _ = bm.datasets.load_leg_trials(data / "imu", f"{name}_*")
    rng = np.random.default_rng(1)
    scores = bm.metrics.angle_scores(y, [measure(turned(table, rng)) for table in X], offset=offset)
    means = bm.metrics.angle_agreement(scores)
    for angle, target in targets.items():
        assert means["rmse_deg"][angle] <= target
        assert means["r"][angle] >= {"knee_deg": 0.98, "ankle_deg": 0.93, "thigh_deg": 0.96}[angle]
