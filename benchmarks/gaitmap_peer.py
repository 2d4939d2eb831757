"""Print as CSV the strides that the package gaitmap finds in a table of two feet.

It runs in an environment of its own, with gaitmap and gaitmap-mad and without this package:
``python gaitmap_peer.py FILE RATE``. The steps are gaitmap's own, with their defaults.
"""

import importlib
import sys
from typing import Any

import pandas as pd

SIDES = ("left", "right")


def _part(module: str) -> Any:
    return importlib.import_module(f"gaitmap.{module}")


def strides(table: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Give each stride's contact and length, by both of gaitmap's ways to integrate."""
    rate, aligning = {"sampling_rate_hz": fs}, _part("preprocessing.sensor_alignment")
    feet = {}
    for side in SIDES:
        foot = table.filter(like=f"{side}_foot_").rename(columns=lambda name: name[-5:])
        feet[f"{side}_sensor"] = foot.assign(**foot.filter(like="gyr") * 57.29578)
    feet = aligning.align_dataset_to_gravity(feet, **rate)
    feet = aligning.PcaAlignment().align(feet).aligned_data_
    feet = aligning.ForwardDirectionSignAlignment().align(feet, **rate).aligned_data_
    body = _part("utils.coordinate_conversion").convert_to_fbf(
        feet, left_like="left_", right_like="right_"
    )
    cut = _part("stride_segmentation").BarthDtw().segment(body, **rate).stride_list_
    events = _part("event_detection").RamppEventDetection().detect(body, cut, **rate)
    events, paths, rows = events.min_vel_event_list_, _part("trajectory_reconstruction"), []
    kalman = {"ori_method": None, "pos_method": None, "trajectory_method": paths.RtsKalman()}
    for method, options in {"default": {}, "Kalman smoother": kalman}.items():
        path = paths.StrideLevelTrajectory(**options).estimate(feet, events, **rate)
        found = _part("parameters").SpatialParameterCalculation()
        found = found.calculate(events, path.position_, path.orientation_, **rate).parameters_
        for side in SIDES:
            own = events[f"{side}_sensor"].join(found[f"{side}_sensor"])
            columns = {"end_s": own["ic"] / fs, "stride_m": own["stride_length"]}
            rows.append(pd.DataFrame({"method": method, "side": side, **columns}))
    return pd.concat(rows)


if __name__ == "__main__":
    strides(pd.read_csv(sys.argv[1]), float(sys.argv[2])).to_csv(sys.stdout, index=False)
