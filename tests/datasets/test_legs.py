import numpy as np
import pytest

from biomodels import InputError
from biomodels.datasets import load_leg_trials, simulate_leg
from tests.imu.legs import rotation


def test_the_simulated_columns_describe_one_movement():
    table, angles = simulate_leg(6, 500, aligned=True, noise=0, random_state=0)
    shank = rotation(table, "shank")
    np.testing.assert_allclose(table.filter(like="shank_acc")[:9], [[0, 0, 9.80665]] * 9, atol=1e-6)
    rates = (shank[:-2].inv() * shank[2:]).as_rotvec() * 250
    np.testing.assert_allclose(table.filter(like="shank_gyr")[1:-1], rates, atol=0.01)
    knee = (rotation(table, "thigh").inv() * shank).as_rotvec(degrees=True)
    np.testing.assert_allclose(knee, np.outer(angles["knee_deg"], [0, 1, 0]), atol=1e-9)


def test_trials_load_with_their_reference_apart(tmp_path):
    (tmp_path / "a.csv").write_text("thigh_quat_w,ref_knee,ref_hip\n1,20,5\n")
    (tmp_path / "manifest.csv").write_text(
        "file,subject,rate_hz,standing_start_s,standing_end_s\na.csv,7,50,0,2\nb.csv,8,50,0,2\n"
    )
    (table,), (reference,), groups = load_leg_trials(tmp_path, "a*")
    assert list(table) == ["thigh_quat_w"]
    assert table.attrs == {"name": "a", "fs": 50, "standing_s": (0, 2)}
    assert reference.to_dict("list") == {"knee_deg": [20]}
    assert groups.tolist() == ["7"]
    with pytest.raises(InputError, match="matches 'c'"):
        load_leg_trials(tmp_path, "c")
