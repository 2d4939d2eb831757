"""``biomodels train``."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from biomodels.cli import options
from biomodels.core.errors import InputError, describe, require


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
    target: options.Target = None,
    classes: Annotated[
        str, Option(metavar="A,B", help="Kinds of cough to learn from the labels, as in wet,dry.")
    ] = "",
    measure: options.Measure = None,
    person: options.Person = None,
    keep_empty: options.KeepEmpty = False,
    pattern: options.Pattern = "*",
    channel: options.Channel = None,
    annotator: options.Annotator = None,
    fs: options.Rate = None,
    unit: options.Unit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a model on your own labelled recordings, and score it out of fold."""
    from importlib.util import find_spec

    from biomodels.batch.labelled import Study, to_train
    from biomodels.batch.model_files import check_out, keep
    from biomodels.batch.models import open_models
    from biomodels.cli.scores import check_store, print_scores, steps, warnings_as_lines
    from biomodels.core.parallel import backend
    from biomodels.core.weights import NAMES
    from biomodels.experiments.adapting import adapt_and_score, warm_starts

    _check_register(register, track)
    check_out(out, name)
    models, versions = open_models([name])
    reading = options.reading(channel, fs, unit)
    kinds = tuple(filter(None, map(str.strip, classes.split(","))))
    study = Study(folder, pattern, reading, annotator, person, target, keep_empty, kinds)
    experiment = register or target or (name if name in NAMES else type(models[name]).__name__)
    is_tracked = track and find_spec("mlflow")
    kept: list[Path] = []
    with warnings_as_lines() as doubts, backend(jobs, scheduler), steps("Training") as advance:
        model, data = to_train(models[name], study)
        if register and len(data.X) == 1:
            raise InputError("One recording gives no score to register with. Add another.")
        if is_tracked:
            check_store(experiment)
        with _naming(kept):
            result = adapt_and_score(
                model, data, folds, seed, advance, lambda new: kept.append(keep(new, out)), measure
            )

    scores = {name: result.before, f"{'fitted' if target else 'tuned'}, out of fold": result.after}
    print_scores({title: one for title, one in scores.items() if one}, versions, as_json, doubts)
    say = partial(print, file=sys.stderr if as_json else sys.stdout, flush=True)
    say(f"Wrote {kept[0]}.")
    before, after = result.before, result.after
    if before and after and before.measure == after.measure and after.score < before.score:
        say(f"It scores lower than {name} on these people. Keep {name}, or add recordings.")
    if is_tracked:
        given = {"start": name, "start_version": versions.get(name), "target": target}
        params = {key: v for key, v in given.items() if v} | {"folds": folds, "seed": seed}
        with warnings_as_lines(), _naming(kept):
            say(_log(result, data, experiment, register, params, warm_starts(model, data.y)))
    if kept[0] != out:
        raise InputError(f"{out} couldn't be written, so the model is in {kept[0]}. Move it.")


def _check_register(register: str | None, track: bool) -> None:
    if register is None:
        return
    if not track:
        raise InputError("--register needs the run in MLflow. Leave out --no-track.")
    require("mlflow", "mlflow")
    from biomodels.experiments.registry import check_name

    check_name(register)


@contextmanager
def _naming(kept: list[Path]) -> Iterator[None]:
    """Turn a failure that follows the fit into one line, which says where the model is."""
    try:
        yield
    except Exception as error:
        if not kept:
            raise
        raise InputError(
            f"The fitted model is kept in {kept[0]}, but what followed failed. {describe(error)}"
        ) from error


def _log(
    result: Any,
    data: Any,
    experiment: str,
    register: str | None,
    params: dict[str, Any],
    in_fit: dict[str, bool],
) -> str:
    """Record the run, and say where."""
    from biomodels.experiments import registry, tracking

    with tracking.track(
        experiment, f"{'tuned' if result.before else 'fitted'} from {params['start']}"
    ):
        tracking.log_params(params)
        tracking.log_losses(result.losses)
        if result.before:
            tracking.log_evaluation(result.before, "start")
        if result.after:
            tracking.log_evaluation(result.after)
        uri = registry.log_scored_model(
            result.model, register or "model", result.after, fs=data.fs, in_fit=in_fit
        )
        if not register:
            return f"Logged in MLflow's experiment {experiment!r}."
        version = registry.challenge(uri, register, result.after)
    return f"Registered as version {version.version} of {register!r}: {version.tags['verdict']}."
