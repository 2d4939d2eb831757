"""Cross-validate WaveDelineator by patient on QTDB and LUDB, then fit it on all of both."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import biomodels as bm
from biomodels.core.tables import object_array
from biomodels.core.weights import save_weights
from biomodels.experiments.evaluation import evaluate_folds
from biomodels.experiments.tracking import log_scores, mlflow
from training import tracking
from training.data import wave_data


def main(argv: Sequence[str] | None = None) -> None:
    """Log the scores out of fold and the folds' models, and publish the model of all the data."""
    options = tracking.parser(__doc__).parse_args(argv)
    detector = tracking.newest_weights("beats", options)
    model = bm.ecg.WaveDelineator(detector, random_state=options.seed)
    if options.quick:
        model.set_params(epochs=1)
        data, extra = wave_data.simulated(2, options.seed + 1), wave_data.simulated(1, options.seed)
    else:
        data = wave_data.load(options.data)
        extra = wave_data.simulated(wave_data.N_SIMULATED, options.seed)
    scored = data[data["source"].isin([wave_data.QTDB, wave_data.LUDB, "simulated"])]

    with tracking.run("waves", "grouped cross-validation", options, data["X"], data["y"]) as run:
        models = wave_data.fold_models(model, data, extra)
        with tempfile.TemporaryDirectory() as folder:
            for fold, fitted in models.items():
                save_weights(fitted, f"fold{fold}", Path(folder))
            mlflow.log_artifacts(folder, "folds")
        print(f"The folds' models, for benchmarks.waves --folds: {run.info.artifact_uri}/folds")

        result = evaluate_folds(models, *(scored[k] for k in ("fold", "X", "y", "patient")))
        for source, part in scored.assign(found=object_array(result.found)).groupby("source"):
            log_scores(source, bm.metrics.wave_scores(part["y"], part["found"]))
        tracking.publish(wave_data.fit(model, pd.concat([data, extra])), "waves", result, options)


if __name__ == "__main__":
    main()
