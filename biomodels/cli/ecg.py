"""``biomodels ecg``."""

from biomodels.cli import options


def ecg(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    model: options.Model = "ecg",
    channel: options.Channel = None,
    fs: options.Rate = None,
    unit: options.Unit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    partial: options.Partial = False,
) -> None:
    """Find, label and measure the heartbeats in ECG files."""
    from biomodels.batch.ecg_task import ECGTask
    from biomodels.batch.models import open_with_lineage
    from biomodels.cli.printing import run_and_print

    opened, lineage = open_with_lineage(model, "ecg")
    task = ECGTask(
        model=opened,
        model_name=model,
        model_version=lineage.get("registered_version"),
        channel=options.channel_of(channel),
        fs=fs,
        unit=unit,
        partial=partial,
    )
    run_and_print(task, files, out, as_json, jobs, scheduler)
