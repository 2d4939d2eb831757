"""Cross-validate WaveDelineator by patient on QTDB and LUDB, then fit it on all of both."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import biomodels as bm
from biomodels.core.weights import save_weights
from biomodels.metrics.waves import wave_error_ms
from training import tracking, wave_data


def errors_by_record(scored: pd.DataFrame) -> pd.DataFrame:
    """Give each recording's mean absolute error per boundary, and a row "all"."""
    rows = {
        f"{row.X.name} {row.patient}": bm.metrics.wave_scores([row.y], [row.found])["mae_ms"]
        for row in scored.itertuples()
    }
    rows["all"] = bm.metrics.wave_scores(scored["y"], scored["found"])["mae_ms"]
    return pd.DataFrame(rows).T.rename(columns=lambda name: f"{name[:-2]}_mae_ms")


def main(argv: Sequence[str] | None = None) -> None:
    """Log the scores out of fold and the folds' models, and publish the model of all the data."""
    options = tracking.parser(__doc__).parse_args(argv)
    model = bm.ecg.WaveDelineator(
        tracking.newest_weights("beats", options), random_state=options.seed
    )
    if options.quick:
        model.set_params(epochs=1)
    extra = wave_data.simulated(1 if options.quick else wave_data.N_SIMULATED, options.seed)
    data = (
        wave_data.simulated(2, options.seed + 1) if options.quick else wave_data.load(options.data)
    )
    judged = data[data["source"].isin([wave_data.QTDB, wave_data.LUDB, "simulated"])]

    with tracking.run("waves", "grouped cross-validation", options) as parent:
        tracking.log_data("training", list(data["X"]), list(data["y"]))
        digest = tracking.log_data("validation", list(judged["X"]), list(judged["y"]))
        models = wave_data.fold_models(model, data, extra)
        with tempfile.TemporaryDirectory() as folder:
            for fold, fitted in models.items():
                save_weights(fitted, f"fold{fold}", Path(folder))
            tracking.mlflow.log_artifacts(folder, "folds")
        print(f"The folds' models, for benchmarks.waves --folds: {parent.info.artifact_uri}/folds")

        scored = wave_data.with_found(models, judged)
        for fold, part in scored.groupby("fold"):
            error_ms = wave_error_ms(part["y"], part["found"])
            tracking.log_candidate(f"fold {fold}", {"fold": fold}, {"score": -error_ms})
        for source, part in scored.groupby("source"):
            tracking.log_scores(source, bm.metrics.wave_scores(part["y"], part["found"]))
            tracking.log_scores(f"{source} by record", errors_by_record(part))

        score = -wave_error_ms(scored["y"], scored["found"])
        model = wave_data.fit(model, pd.concat([data, extra]))
        tracking.publish(model, "waves", options, score=score, validation=digest, fs=360)


if __name__ == "__main__":
    main()
