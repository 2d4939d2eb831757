"""``biomodels imu``."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from biomodels.cli import options
from biomodels.core.errors import InputError


def imu(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="A table per trial, folders or patterns; or one trial as thigh=FILE shank=FILE.",
        ),
    ],
    out: options.Out = None,
    as_json: options.Json = False,
    model: Annotated[
        str | None, Option(help="A stored calibration: a joblib file or an MLflow URI.")
    ] = None,
    fs: options.Rate = None,
    standing_s: Annotated[
        tuple[float, float] | None,
        Option(metavar="START END", help="Quiet standing, if it isn't to be found in the trial."),
    ] = None,
    method: Annotated[
        Literal["functional", "bergmann"], Option(help="bergmann is the paper's method.")
    ] = "functional",
    sensors: Annotated[
        list[str] | None,
        Option(
            metavar="SEGMENT=NAME", help="Which of a file's sensors is on a segment; repeat it."
        ),
    ] = None,
    acc_unit: Annotated[str | None, Option(help="m/s^2, g or mg, if the file doesn't say.")] = None,
    gyr_unit: Annotated[str | None, Option(help="rad/s or deg/s, if the file doesn't say.")] = None,
    quat_order: Annotated[str | None, Option(help="wxyz or xyzw, for numbered columns.")] = None,
    normalize: Annotated[
        bool, Option("--normalize", help="Repair orientations that aren't exact rotations.")
    ] = False,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Reference angles, to compare with in the report.")
    ] = None,
    height_m: Annotated[float, Option(min=0.5, max=2.5, help="For the stick figure.")] = 1.7,
    side: Annotated[
        Literal["left", "right"], Option(help="The leg, if the columns don't say.")
    ] = "right",
    skeleton: Annotated[
        Literal["rajagopal", "gait2392"], Option(help="The OpenSim model of the .mot file.")
    ] = "rajagopal",
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    calibration: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="A trial of standing and walking to learn the mounting from; --standing-s is then "
            "in it. For one in several files, repeat it as SEGMENT=FILE.",
        ),
    ] = None,
    span_s: Annotated[
        tuple[float, float] | None,
        Option(metavar="START END", help="Analyse only this stretch."),
    ] = None,
) -> None:
    """Find activities, and measure gait and joint angles, from sensors on the leg."""
    from biomodels.batch.imu_task import IMUTask
    from biomodels.batch.inputs import find_inputs
    from biomodels.batch.models import open_with_lineage
    from biomodels.cli.printing import run_and_print

    if model and (standing_s or normalize or method != "functional"):
        raise InputError("--model holds its own --standing-s, --method and --normalize. Drop them.")
    if model and calibration:
        raise InputError("--model is a calibration already. Give it or --calibration, not both.")
    trials = find_inputs(calibration, "imu", lambda _: False) if calibration else []
    if len(trials) > 1:
        raise InputError(
            f"--calibration names {len(trials)} trials. Give one file, or each as SEGMENT=FILE."
        )
    if not all("=" in pair for pair in sensors or ()):
        raise InputError("Write --sensors as SEGMENT=NAME, as in --sensors 'shank=Right Ankle'.")
    opened, lineage = open_with_lineage(model, "imu") if model else (None, {})
    task = IMUTask(
        model=opened,
        model_name=model or method,
        model_version=lineage.get("registered_version"),
        fs=fs,
        reading={
            "sensors": dict(pair.split("=", 1) for pair in sensors) if sensors else None,
            "acc_unit": acc_unit,
            "gyr_unit": gyr_unit,
            "quat_order": quat_order,
        },
        calibration={"standing_s": standing_s, "method": method, "normalize": normalize},
        motion_file={"side": side, "skeleton": skeleton},
        reference=reference.absolute() if reference else None,
        height_m=height_m,
        calibration_trial=trials[0] if trials else None,
        span_s=span_s,
    )
    run_and_print(task, files, out, as_json, jobs, scheduler)
