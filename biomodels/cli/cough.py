"""``biomodels cough``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from biomodels.cli import options
from biomodels.core.errors import InputError


def cough(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    model: options.Model = "cough",
    channel: options.Channel = None,
    fs: options.Rate = None,
    bout_gap_s: Annotated[float, Option(min=0, help="A longer gap starts a new bout.")] = 2.0,
    embed_audio: Annotated[
        bool,
        Option("--embed-audio", help="Put each cough's sound in the report: it may be speech."),
    ] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    threshold: Annotated[
        float | None, Option(help="The least score of a cough, in place of the model's own.")
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="Local time of the first sample: '2026-01-31 22:30' or 22:30."),
    ] = None,
    night: Annotated[
        tuple[int, int], Option(metavar="FROM TO", help="The hours at which night starts and ends.")
    ] = (22, 6),
    min_snr_db: Annotated[
        float | None,
        Option(help="Time is unusable if a cough would stand less than this above the noise."),
    ] = None,
    labels: Annotated[
        Path | None,
        Option(metavar="PATH", help="Count reviewed labels instead: a file, or their folder."),
    ] = None,
    partial: options.Partial = False,
) -> None:
    """Count the coughs in sound files."""
    from biomodels.batch.cough_task import CoughTask, with_threshold
    from biomodels.batch.inputs import find_inputs
    from biomodels.batch.models import open_with_lineage
    from biomodels.batch.results import is_result
    from biomodels.cli.printing import run_and_print
    from biomodels.cough.clock import parse_start

    if not all(0 <= hour <= 24 for hour in night) or night[0] % 24 == night[1] % 24:
        raise InputError("--night takes two different hours from 0 to 24, as in --night 22 6.")
    if labels and (threshold is not None or model != "cough"):
        raise InputError("--labels takes the place of a model. Leave --model and --threshold out.")
    if labels and not labels.exists():
        raise InputError(f"There is no {labels}. Give --labels a label file, or their folder.")
    counter, lineage = (None, {}) if labels else open_with_lineage(model, "audio")
    task = CoughTask(
        model=counter if threshold is None else with_threshold(counter, threshold),
        model_name="none (reviewed labels)" if labels else model,
        model_version=lineage.get("registered_version"),
        channel=options.channel_of(channel),
        fs=fs,
        partial=partial,
        bout_gap_s=bout_gap_s,
        embed_audio=embed_audio,
        min_snr_db=CoughTask.min_snr_db if min_snr_db is None else min_snr_db,
        start=None if start is None else parse_start(start),
        night=night,
        labels=labels and labels.absolute(),
    )
    for_one = "--start" if start else "A label file" if labels and labels.is_file() else None
    if for_one and len(find_inputs(files, task.kind, lambda file: is_result(task, file))) > 1:
        fix = "put each start in its file's name" if start else "give --labels their folder"
        raise InputError(f"{for_one} is for one recording. Run them one at a time, or {fix}.")
    run_and_print(task, files, out, as_json, jobs, scheduler)
