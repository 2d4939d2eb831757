"""The labelled folder that a command's argument names, loaded to suit a model."""

from pathlib import Path
from typing import Any

from biomodels import datasets
from biomodels.experiments.evaluation import Labelled
from biomodels.experiments.scoring import checked_kind


def load_folder(
    model: Any, folder: Path, pattern: str, *, to_train: bool, **reading: Any
) -> Labelled:
    """Load ECGs with the options of `load_ecg` in `reading`, or else sounds. All stay lazy."""
    if checked_kind(model) == "ecg":
        X, y, people = datasets.load_ecg(folder, pattern, **reading)
    else:
        X, y, people = datasets.load_coughs(folder, pattern, lazy=True, untimed=to_train)
    return Labelled.check(model, X, y, people)
