"""The script that MLflow copies into a logged model, and runs to load it.

It must start where biomodels isn't installed, so it imports the package only once it has found one.
"""

import importlib.util
import sys
from pathlib import Path
from typing import Any

import mlflow


class LoggedEstimator(mlflow.pyfunc.PythonModel):
    """Answers MLflow's requests with a stored estimator."""

    # The model has a signature, so MLflow need not ask for type hints on every load.
    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        """Open the estimator with the installed package, or else with the model's own copy."""
        if not _is_installed():
            sys.path.insert(0, str(Path(context.artifacts["package"]).parent))
        from biomodels.core.adapters.mlflow import take_any_numbers
        from biomodels.export.joblib_file import load

        self.estimator = load(context.artifacts["estimator"])
        # While the model is being logged, it has no description yet.
        if (about := Path(context.artifacts["estimator"]).parents[1] / "MLmodel").is_file():
            take_any_numbers(mlflow.models.Model.load(str(about)).get_input_schema())

    # MLflow would take type hints here for the model's signature.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        """Give the table for one recording, or for the rows of a table."""
        from biomodels.export.mlflow_model import answer

        if params and params.get("sequence_id"):
            raise _refusal(
                "This server keeps no sequences. Send a whole recording, or use biomodels-serve."
            )
        return answer(self.estimator, model_input)


def _refusal(message: str) -> Exception:
    """Give an error of the server's own kind, the only one that reaches its client with 400."""
    if errors := sys.modules.get("mlserver.errors"):
        return errors.InferenceError(message)
    return mlflow.MlflowException.invalid_parameter_value(message)


def _is_installed() -> bool:
    """Tell whether this package can be imported, and not the unrelated one of the same name."""
    spec = importlib.util.find_spec("biomodels")
    folders = (spec and spec.submodule_search_locations) or ()
    return any(Path(folder, "export", "mlflow_model.py").is_file() for folder in folders)


mlflow.models.set_model(LoggedEstimator())
