"""Leg sensor trials with an optical reference, as ``X, y, groups``."""

from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike

_REQUIRED = ("file", "subject", "rate_hz", "standing_start_s", "standing_end_s")
_REFERENCES = {f"ref_{joint}": f"{joint}_deg" for joint in ("thigh", "knee", "ankle", "hip")}
_REFERENCES["ref_contact"] = "contact"


def load_leg_trials(
    folder: PathLike, pattern: str = "*"
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], NDArray[np.str_]]:
    """Load a folder with one CSV file per trial and leg.

    Parameters
    ----------
    folder : path
        It holds ``manifest.csv``, with ``file``, ``subject``, ``rate_hz``, ``standing_start_s`` and
        ``standing_end_s``. Each file has IMU columns and some of ``ref_thigh``, ``ref_knee``,
        ``ref_ankle`` and ``ref_hip`` in degrees, and ``ref_contact``, which is 1 on the ground.
    pattern : str
        Take only the files that match, as in ``"stairs_*"``.

    Returns
    -------
    X : list of DataFrame
        Each file without its reference. Its `attrs` hold ``"name"``, ``"fs"`` and ``"standing_s"``,
        and ``"ascent_s"`` if the manifest gives ``ascent_start_s`` and ``ascent_end_s``.
    y : list of DataFrame
        The references, as ``thigh_deg``, ``knee_deg``, ``ankle_deg``, ``contact``, and for a
        trial with a sensor on the pelvis ``hip_deg``.
    groups : ndarray of str
        The person in each trial.
    """
    path = Path(folder) / "manifest.csv"
    if not path.is_file():
        raise InputError(f"There is no {path}. Give the folder that holds the trials' manifest.")
    manifest = pd.read_csv(path)
    if missing := [name for name in _REQUIRED if name not in manifest]:
        raise InputError(f"{path} lacks the columns {missing}. Add them.")
    rows = [row for row in manifest.to_dict("records") if fnmatch(row["file"], pattern)]
    if not rows:
        raise InputError(f"No file in {path} matches {pattern!r}. Change the pattern.")
    X, y = [], []
    for row in rows:
        table = pd.read_csv(path.parent / row["file"])
        table.attrs = {"name": Path(row["file"]).stem, "fs": float(row["rate_hz"])}
        for span in ("standing", "ascent"):
            if pd.notna(row.get(f"{span}_start_s")):
                table.attrs[f"{span}_s"] = (row[f"{span}_start_s"], row[f"{span}_end_s"])
        X.append(table.loc[:, ~table.columns.str.startswith("ref_")])
        has_pelvis = table.columns.str.startswith("pelvis_").any()
        names = [name for name in _REFERENCES if name != "ref_hip" or has_pelvis]
        y.append(table.filter(items=names).rename(columns=_REFERENCES))
    return X, y, np.array([str(row["subject"]) for row in rows])
