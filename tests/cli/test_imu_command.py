import json

import numpy as np
import pandas as pd

import biomodels as bm
from tests.imu.legs import raw, simulate


def save(name, **options):
    table, true = simulate(pelvis=True, **options)
    table[["time_s"]].join(raw(table)).to_csv(f"{name}.csv", index=False)
    true.to_csv(f"{name}-true.csv", index=False)
    return true


def test_a_calibration_trial_and_a_stretch(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("steps")
    true = save("seated", activity="knee_extension")
    assert "calibration trial" in json.loads(command("imu seated.csv --json")[1][0])["warning"]
    line = "imu seated.csv --calibration steps.csv --span-s 2 10 --reference seated-true.csv"
    status, output, _ = command(f"{line} --json --out out")
    assert (status, json.loads(output[0]).get("warning")) == (0, None)
    angles = pd.read_csv("out/seated.angles.csv")
    assert angles["time_s"].iloc[[0, -1]].tolist() == [2, 9.99]
    np.testing.assert_allclose(angles[list(true)], true[200:1000], atol=2)
    mot = bm.io.read_angles("out/seated.angles.mot")
    np.testing.assert_allclose(mot["hip_deg"], angles["hip_deg"], atol=1e-4)
