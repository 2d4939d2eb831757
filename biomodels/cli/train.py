"""``biomodels train``."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from biomodels.cli import options
from biomodels.core.errors import InputError, require


def train(
    name: Annotated[str, Argument(help="A shipped model's name, a joblib file or an MLflow URI.")],
    folder: Annotated[Path, Argument(help="Labelled recordings.")],
    out: Annotated[Path, Option(metavar="FILE", help="The joblib file to write.")],
    register: Annotated[
        str | None, Option(metavar="NAME", help="Register the model in MLflow under this name.")
    ] = None,
    track: Annotated[bool, Option(help="Log the run, if MLflow is installed.")] = True,
    folds: Annotated[int, Option(min=2, help="Folds of people for the score.")] = 3,
    seed: Annotated[int, Option(min=0, help="Seed of the training.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object per score.")] = False,
    pattern: options.Pattern = "*",
    channel: options.Channel = None,
    annotator: options.Annotator = None,
    fs: options.Rate = None,
    unit: options.Unit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Fine-tune an ECG or cough model on your own labelled recordings, and score it out of fold."""
    from importlib.util import find_spec

    from biomodels.batch.labelled import load_folder
    from biomodels.batch.models import open_models
    from biomodels.cli.scores import print_scores, steps, warnings_as_lines
    from biomodels.core.parallel import backend
    from biomodels.experiments.adapting import adapt_and_score
    from biomodels.export.joblib_file import save

    _check(out, register, track)
    models, versions = open_models([name])
    model = models[name]
    reading = options.ecg_reading(channel, annotator, fs, unit)
    with warnings_as_lines() as doubts, backend(jobs, scheduler), steps("Training") as advance:
        data = load_folder(model, folder, pattern, to_train=True, **reading)
        if register and len(data.X) == 1:
            raise InputError("One recording gives no score to register with. Add another.")
        result = adapt_and_score(model, data, folds, seed, advance)
    # First, so that a fault in logging can't lose the work.
    save(result.model, out)

    scores = {name: result.before}
    if result.after:
        scores["tuned, out of fold"] = result.after
    print_scores(scores, versions, as_json, doubts)
    lines = [f"Wrote {out}."]
    if result.after and result.after.score < result.before.score:
        lines.append(
            f"It scores lower than {name} on these people. Keep {name}, or add recordings."
        )
    if track and find_spec("mlflow"):
        start = {"start": name} | ({"start_version": versions[name]} if versions else {})
        lines.append(_log(result, name, register, start | {"folds": folds, "seed": seed}))
    print("\n".join(lines), file=sys.stderr if as_json else sys.stdout)


def _check(out: Path, register: str | None, track: bool) -> None:
    """Refuse now what would fail after the training."""
    if out.is_dir() or out.suffix.lower() == ".onnx":
        raise InputError(
            f"--out takes a joblib file, such as model.joblib, got {out}. "
            "`biomodels export` then turns that into ONNX."
        )
    if register and not track:
        raise InputError("--register needs the run in MLflow. Leave out --no-track.")
    if register:
        require("mlflow", "mlflow")
    out.parent.mkdir(parents=True, exist_ok=True)


def _log(result: Any, name: str, register: str | None, params: dict[str, Any]) -> str:
    """Record the run, and say where."""
    from biomodels.core.weights import NAMES
    from biomodels.experiments import registry, tracking

    experiment = register or (name if name in NAMES else type(result.model).__name__)
    with tracking.track(experiment, f"tuned from {name}"):
        tracking.log_params(params)
        tracking.log_evaluation(result.before, "start")
        if result.after:
            tracking.log_evaluation(result.after)
        if not register:
            score = result.after.score if result.after else float("nan")
            registry.log_scored_model(result.model, "model", score, fs=result.before.X[0].fs)
            return f"Logged in MLflow's experiment {experiment!r}."
        version = registry.register(result.model, register, result.after)
    return f"Registered as version {version.version} of {register!r}: {version.tags['verdict']}."
