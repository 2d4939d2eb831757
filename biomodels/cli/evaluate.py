"""``biomodels evaluate``."""

from pathlib import Path
from typing import Annotated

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
    pattern: options.Pattern = "*",
    channel: options.Channel = None,
    annotator: options.Annotator = None,
    fs: options.Rate = None,
    unit: options.Unit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare ECG or cough models on your own labelled recordings."""
    if len(arguments) < 2:
        raise BadParameter("Give at least one model, then the folder.")
    from biomodels import experiments
    from biomodels.batch.comparison import check_out, write_comparison
    from biomodels.batch.labelled import load_folder
    from biomodels.batch.models import open_model, open_models
    from biomodels.cli.scores import print_scores, steps, warnings_as_lines
    from biomodels.core.parallel import backend
    from biomodels.experiments.scoring import checked_kind

    *names, folder = arguments
    kind = checked_kind(open_model(names[0]))
    models, versions = open_models(names, kind)
    if out:
        check_out(out)
    reading = options.ecg_reading(channel, annotator, fs, unit)
    results: dict[str, experiments.Evaluation] = {}
    with warnings_as_lines() as doubts, backend(jobs, scheduler), steps("Scoring") as advance:
        data = load_folder(models[names[0]], Path(folder), pattern, to_train=False, **reading)
        for name, model in models.items():
            advance(len(results), len(models))
            results[name] = experiments.evaluate(model, data.X, data.y, data.people)
    print_scores(results, versions, as_json, doubts)
    if out:
        page = write_comparison(out, folder, results, versions, doubts)
        if not as_json:
            print(f"The worst errors: {page}")
