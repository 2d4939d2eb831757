"""A tour of a real ECG, and of simulated ECGs, coughs and legs. Results go to the folder given."""

import contextlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import sleepecg
import soundfile

import biomodels as bm
from biomodels.cli import main

# It runs in a process of its own, which imports nothing but these two packages.
PLAIN_ONNXRUNTIME = """
import numpy, onnxruntime
signal = numpy.load("mitdb-208.npy").astype("float32")
(time_s,) = onnxruntime.InferenceSession("ecg.onnx").run(["time_s"], {"signal": signal})
print(*time_s)
"""

out = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
out.mkdir(exist_ok=True)


def biomodels(line):
    """Show a command and run it."""
    print(f"$ biomodels {line}", flush=True)
    try:
        with contextlib.chdir(out):
            main(line.split())
    except SystemExit as stop:
        if stop.code:
            raise


print("== ECG: five minutes of MIT-BIH record 208, which the shipped model was trained on")
signal, fs = sleepecg.get_toy_ecg()
np.save(out / "mitdb-208.npy", signal)
biomodels(f"ecg mitdb-208.npy --fs {fs} --unit mV --out ecg")

recording = bm.Recording(signal, fs, unit="mV")
model = bm.pretrained("ecg")
beats = model.predict([recording])[0]
bm.report.plot_ecg(recording, beats, start_s=140, duration_s=8).savefig(out / "ecg.png", dpi=130)

bm.to_onnx(model, out / "ecg.onnx", fs=fs)
printed = subprocess.check_output([sys.executable, "-c", PLAIN_ONNXRUNTIME], cwd=out, text=True)
time_s = np.array(printed.split(), dtype=float)
np.testing.assert_allclose(time_s, beats["time_s"], rtol=0, atol=1e-4)
print(f"Plain onnxruntime finds the same {len(time_s)} beats with ecg.onnx.")

print("\n== ECG: four simulated minutes with a pause, fibrillation and a loose electrode")
sinus, fibrillation = (
    bm.datasets.simulate_ecg(120, 250, heart_rate_bpm=bpm, af=af, random_state=0)
    for bpm, af in ((60, False), (100, True))
)
holter = np.r_[sinus[0].signal, fibrillation[0].signal]
start, stop = (250 * (sinus[1]["time_s"][[30, 33]] + 0.6)).astype(int)
holter[start:stop] = np.linspace(holter[start], holter[stop], stop - start)
holter += np.random.default_rng(0).normal(0, 0.005, len(holter))
holter[250 * 60 : 250 * 80] += np.random.default_rng(1).normal(0, 1, 250 * 20)
np.save(out / "holter.npy", holter)
biomodels("ecg holter.npy --fs 250 --unit mV --out findings")

print("\n== Coughs: a minute of simulated sound")
sound, coughs = bm.datasets.simulate_coughs(60, 16_000, coughs_per_min=15, random_state=0)
soundfile.write(out / "simulated.wav", sound.signal, 16_000)
biomodels("cough simulated.wav --start 2026-01-31T21:59:30 --embed-audio --out cough")
print(f"The simulator made {len(coughs)} coughs.")

print("\n== Joint angles: a simulated walk")
sensors, angles = bm.datasets.simulate_leg(30, 100, pelvis=True, random_state=0)
bm.io.write_csv(sensors, out / "walk.csv")
bm.io.write_csv(angles, out / "true-angles.csv")
biomodels("imu walk.csv --fs 100 --reference true-angles.csv --out imu")

print("\n== Joint angles: the same walk with two sensors swapped")
swapped = {"thigh": "shank", "shank": "thigh"}
sensors.columns = sensors.columns.str.replace("thigh|shank", lambda m: swapped[m[0]], regex=True)
bm.io.write_csv(sensors, out / "swapped.csv")
biomodels("imu swapped.csv --fs 100 --out swapped")

print(f"\nOpen {out / 'ecg.png'}, and index.html in each folder of {out}.")
