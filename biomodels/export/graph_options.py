"""The commands' options for an ONNX file, and the file that they make of a model."""

import copy
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from biomodels import cough, ecg
from biomodels.core.errors import InputError
from biomodels.core.features import RecordingFeatures, kind_of
from biomodels.core.stages import stages
from biomodels.export.lineage import stamped
from biomodels.export.onnx_file import to_onnx


class GraphOptions(NamedTuple):
    """How to export a model. The first three are those of `to_onnx`."""

    fs: float | None = None
    leads: int | None = None
    raw: bool = False
    figures: bool = False
    max_delay_s: float | None = None

    def prepared(self, model: Any, name: str) -> Any:
        """Give the estimator to write."""
        if self.figures and self.max_delay_s is not None:
            raise InputError("Figures are of a whole recording. Leave --max-delay-s out.")
        if self.max_delay_s is not None:
            return _with_delay(model, name, self.max_delay_s)
        return _with_figures(model, name) if self.figures else model

    def graph(self, model: Any, name: str, lineage: Mapping[str, str]) -> bytes:
        """Give the content of a model's ONNX file."""
        with tempfile.TemporaryDirectory() as folder:
            path, prepared = Path(folder, "model.onnx"), self.prepared(model, name)
            to_onnx(prepared, path, fs=self.fs, leads=self.leads, raw=self.raw)
            return stamped(path.read_bytes(), lineage) if lineage else path.read_bytes()


def _with_figures(model: Any, name: str) -> Any:
    if isinstance(stages(model)[-1], RecordingFeatures):
        return model
    if (kind := kind_of(model)) is None:
        raise InputError(f"{name} finds no beats or coughs to sum up. Leave --figures out.")
    return ecg.ECGFeatures(model, figures="all") if kind == "ecg" else cough.CoughFeatures(model)


def _with_delay(model: Any, name: str, max_delay_s: float) -> Any:
    model = copy.deepcopy(model)
    if "max_delay_s" not in (last := stages(model)[-1]).get_params(deep=False):
        raise InputError(f"{name} has no setting for its delay. Leave --max-delay-s out.")
    last.set_params(max_delay_s=max_delay_s)
    return model
