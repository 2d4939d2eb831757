"""Calibrate leg sensors on one trial, measure the next, and plot and export the result.

Run it as ``python examples/joint_angles.py [FOLDER]``. The trials are simulated; for your own, use
``bm.io.read_imu(path)``.
"""

import sys
from pathlib import Path

from sklearn.pipeline import make_pipeline

import biomodels as bm

out = Path(sys.argv[1] if len(sys.argv) > 1 else "joint_angles")
out.mkdir(parents=True, exist_ok=True)

# One seed, so the sensors sit at the same random orientations in both trials.
walk, _ = bm.datasets.simulate_leg(20, fs=100, random_state=0)
stairs, reference = bm.datasets.simulate_leg(20, fs=100, activity="stairs", random_state=0)

model = make_pipeline(bm.imu.OrientationEstimator(fs=100), bm.imu.JointAngleTransformer())
angles = model.fit(walk).transform(stairs)

summary = bm.imu.summarize(angles)
print(f"{summary['cycles']} cycles, with a knee range of {summary['knee_rom_deg']:.0f} degrees")
steps = bm.imu.gait_events(walk)
print(f"The walk has {len(steps)} steps, with strides of {steps['stride_s'].median():.2f} s")
print("Against the simulation's own angles:")
print(bm.metrics.angle_scores(reference, angles).round(2))

bm.report.plot_angles(angles, reference=reference).savefig(out / "angles.png")
bm.report.plot_mean_cycle(angles, reference=reference).savefig(out / "mean_cycle.png")
bm.report.plot_stick_figure(bm.imu.mean_cycle(angles), height_m=1.75).savefig(out / "poses.png")
bm.save(model, out / "leg.joblib")
bm.to_onnx(model, out / "leg.onnx")
print(f"Plots and models are in {out}")
