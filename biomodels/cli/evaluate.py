"""``biomodels evaluate``."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from biomodels.cli import options


def evaluate(
    arguments: Annotated[
        list[str],
        Argument(
            metavar="MODEL... FOLDER",
            help="Shipped names, joblib files or MLflow URIs, then a labelled folder.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the scores here, and a page with the worst errors."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object per model.")] = False,
    track: Annotated[bool, Option(help="Log a run per model in MLflow.")] = False,
    experiment: Annotated[
        str | None, Option(metavar="NAME", help="Log in this experiment, in place of evaluate.")
    ] = None,
    target: options.Target = None,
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
    """Compare models on your own labelled recordings."""
    if len(arguments) < 2:
        raise BadParameter("Give at least one model, then the folder.")
    from biomodels.batch.comparison import check_out, write_comparison
    from biomodels.batch.labelled import Study, signal_of
    from biomodels.batch.models import check_kind, open_models
    from biomodels.cli.scores import check_store, print_scores, steps, warnings_as_lines
    from biomodels.core.parallel import backend
    from biomodels.core.stages import fitted, kind_of
    from biomodels.experiments.evaluation import Evaluation, evaluate_on
    from biomodels.experiments.tasks import Targets, task_of

    *names, folder = arguments
    models, versions = open_models(names)
    for name, model in models.items():
        check_kind(name, signal_of(model), signal_of(models[names[0]]))
        if task_of(model) is Targets:
            fitted(model)
    if out:
        check_out(out)
    if experiment := experiment or ("evaluate" if track else None):
        check_store(experiment)
    reading = options.reading(channel, fs, unit)
    study = Study(Path(folder), pattern, reading, annotator, person, target, keep_empty)
    results: dict[str, Evaluation] = {}
    with warnings_as_lines() as doubts, backend(jobs, scheduler), steps("Scoring") as advance:
        data = None
        for name, model in models.items():
            advance(len(results), len(models))
            # Models of beats share their data. Others may each take other columns or classes.
            if data is None or kind_of(model) != "ecg":
                data = study.load(model)
            results[name] = evaluate_on(model, data, measure, name)
    print_scores(results, versions, as_json, doubts)
    if out:
        page = write_comparison(out, folder, results, versions, doubts)
        if not as_json:
            print(f"The worst errors: {page}")
    if experiment:
        _log(experiment, models, results, versions)
        print(f"Logged in MLflow's experiment {experiment!r}.", file=sys.stderr)


def _log(
    experiment: str, models: dict[str, Any], results: dict[str, Any], versions: dict[str, str]
) -> None:
    """Record a run for each model."""
    from biomodels.experiments import tracking

    for name, model in models.items():
        with tracking.track(experiment, name):
            version = {"model_version": versions[name]} if name in versions else {}
            settings = {f"model.{key}": value for key, value in model.get_params().items()}
            tracking.log_params({"model": name} | version | settings)
            tracking.log_evaluation(results[name])
