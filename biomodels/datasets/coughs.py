"""Audio files with the times of their coughs, as ``X, y, groups``."""

import warnings
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile
from numpy.typing import NDArray

from biomodels.core.files import PathLike
from biomodels.core.recording import Recording


def load_coughs(
    folder: PathLike, pattern: str = "*"
) -> tuple[list[Recording], list[pd.DataFrame], NDArray[np.str_]]:
    """Load the clips of a folder whose path matches `pattern`, with their coughs and subjects."""
    root = Path(folder).expanduser()
    manifest, events = pd.read_csv(root / "manifest.csv"), pd.read_csv(root / "events.csv")
    X, y, groups = [], [], []
    for clip in manifest.to_dict("records"):
        if not fnmatch(clip["file"], pattern):
            continue
        coughs = events.loc[events["file"] == clip["file"], ["start_s", "end_s"]]
        if coughs.empty and clip["label"] == "cough":
            warnings.warn(f"Left out {clip['file']}, whose coughs have no times.", stacklevel=2)
            continue
        X.append(
            Recording(*soundfile.read(root / clip["file"], dtype="float32"), name=clip["file"])
        )
        y.append(coughs.reset_index(drop=True))
        groups.append(clip["subject"])
    return X, y, np.array(groups)
