"""DotsinskyDetector on MIT-BIH, beside its paper, and the delay of its stream."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_tables
from training.dotsinsky import MAINS_HZ, ectopic_scores, load_channels

PAPER = {"tp": 210_080, "fn": 1570, "fp": 648, "shifted": 1245}

_TOLERANCES_S = (BEAT_TOLERANCE_S, 0.075)
_STREAMED = (100, 119, 208, 221)


def paper_counts(
    reference: pd.DataFrame, found: pd.DataFrame, tolerance_s: float = BEAT_TOLERANCE_S
) -> dict[str, int]:
    """Count as the paper does: a miss and a false beat alone between two hits are one shift."""
    hits, _, missed, false = match_tables(reference, found, "time_s", tolerance_s)
    reference_s, found_s = reference["time_s"].to_numpy(), found["time_s"].to_numpy()
    n_missed, n_false = (
        np.bincount(np.searchsorted(reference_s[hits], time_s), minlength=len(hits) + 1)[1:-1]
        for time_s in (reference_s[missed], found_s[false])
    )
    shifted = int(np.sum((n_missed == 1) & (n_false == 1)))
    fn, fp = len(missed) - shifted, len(false) - shifted
    return {"tp": len(hits), "fn": fn, "fp": fp, "shifted": shifted}


def beside_the_paper(models: dict[str, Any], X: Any, y: Any) -> pd.DataFrame:
    """Give the counts and rates of the paper's Table 1, and the PPV with shifts as false beats."""
    rows: dict[str, Any] = {"the paper": PAPER}
    for name, model in models.items():
        pairs = list(zip(y, model.predict(X), strict=True))
        for tolerance_s in _TOLERANCES_S:
            counts = pd.DataFrame(paper_counts(*pair, tolerance_s) for pair in pairs)
            rows[f"{name}, ±{1000 * tolerance_s:.0f} ms"] = counts.sum().to_dict()
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(
        sensitivity=100 * table.tp / (table.tp + table.fn + table.shifted),
        ppv=100 * table.tp / (table.tp + table.fp),
        strict_ppv=100 * table.tp / (table.tp + table.fp + table.shifted),
    )


def delays(model: Any, recording: bm.Recording, duration_s: float = 120) -> pd.DataFrame:
    """Stream the start of a recording in blocks of 25 ms, and give how late each beat came."""
    stream, size, parts = model.stream(recording.fs), round(0.025 * recording.fs), []
    for start in range(0, min(recording.n_samples, round(duration_s * recording.fs)), size):
        beats = stream.push(recording.samples(start, start + size))
        if len(beats):
            parts.append(beats.assign(late_s=(start + size) / recording.fs - beats["time_s"]))
    return pd.concat(parts)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the scores of the paper's thresholds and of the tuned ones."""
    data = common.parser(__doc__).parse_args(argv).data
    folder, tuned = data / "ecg" / "mitdb", bm.pretrained("dotsinsky")
    models = {"paper's thresholds": bm.ecg.DotsinskyDetector(mains_hz=MAINS_HZ), "tuned": tuned}

    X, y, _ = bm.datasets.load_mitdb(folder, "DS2")
    rows = {}
    for name, model in models.items():
        found = model.predict(X)
        rows[f"{name}: beats"] = bm.metrics.event_scores(y, found).loc["all"]
        rows[f"{name}: ectopic"] = ectopic_scores(y, found).loc["all"]
    scores = 100 * pd.DataFrame(rows).T[["sensitivity", "ppv", "f1"]]
    common.show("DS2, first channel, in %", scores)

    X, y, _ = load_channels(data)
    title = f"The paper's {len(X)} channels, in % (they include the tuning records)"
    common.show(title, beside_the_paper(models, X, y))

    late = pd.concat(delays(tuned, x) for x in bm.datasets.load_mitdb(folder, _STREAMED)[0])
    table = late.groupby("label")["late_s"].agg(
        beats="size",
        median_s="median",
        max_s="max",
        within_500_ms=lambda s: 100 * (s <= 0.5).mean(),
    )
    common.show(f"Delay of a stream over two minutes each of records {_STREAMED}", table)


if __name__ == "__main__":
    main()
