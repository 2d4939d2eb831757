"""``biomodels cough``."""

from typing import Annotated

from typer import Option

from biomodels.cli import options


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
) -> None:
    """Count the coughs in sound files."""
    from biomodels.batch.cough_task import CoughTask
    from biomodels.batch.models import open_model
    from biomodels.cli.printing import run_and_print

    task = CoughTask(
        model=open_model(model, "audio"),
        model_name=model,
        channel=options.channel_of(channel),
        fs=fs,
        bout_gap_s=bout_gap_s,
        embed_audio=embed_audio,
    )
    run_and_print(task, files, out, as_json, jobs, scheduler)
