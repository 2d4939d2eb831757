"""Labels, fibrillation and quality in wide complexes, flutter and runs, on people set aside."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.core.ops import Spans
from biomodels.ecg.figures.ectopy import KINDS, SHORTEST_RUN
from training.data import clinical, people

_LEAD_II = 1
_BEFORE_ALARM_S = 16


def run_lengths(beats: pd.DataFrame, label: str) -> np.ndarray:
    """Give the number of beats in each run of usable beats with this label."""
    lengths = Spans.of_runs((beats["usable"] & (beats["label"] == label)).to_numpy()).lengths
    return lengths[lengths >= SHORTEST_RUN]


def at_rest(model: Any, data: Path) -> pd.DataFrame:
    """Give the shares in lead II of the resting ECGs, by the physicians' statements."""
    leads = clinical.resting(data, test=True).query(f"lead == {_LEAD_II}")
    found = model.predict(list(leads["X"]))
    af, flutter, ectopy, wide = (
        clinical.stated(leads, pattern).to_numpy()
        for pattern in (clinical.AF, clinical.FLUTTER, clinical.ECTOPY, clinical.WIDE)
    )
    groups = {
        "fibrillation": af,
        "flutter": flutter & ~af,
        "ectopic beats": ectopy & ~af & ~flutter,
        "wide complexes": wide & ~ectopy & ~af & ~flutter,
        "the rest": ~(af | flutter | ectopy | wide),
    }
    rows = {}
    for name, chosen in groups.items():
        beats = pd.concat(found[chosen])
        rows[name] = {
            "ECGs": chosen.sum(),
            "called AF": 100 * np.mean([one["af"].mean() >= 0.5 for one in found[chosen]]),
            "usable beats": 100 * beats["usable"].mean(),
            "of those ectopic": 100 * beats["label"][beats["usable"]].isin(KINDS).mean(),
        }
    return pd.DataFrame(rows).T


def before_alarms(model: Any, data: Path) -> pd.DataFrame:
    """Count the alarms of ventricular tachycardia that follow a usable run in the first lead."""
    alarms = people.records(data, "cinc2015", test=True).query("alarm == 'ventricular_tachycardia'")
    has_run = [
        len(run_lengths(beats[beats["time_s"].between(at_s - _BEFORE_ALARM_S, at_s)], KINDS[0])) > 0
        for beats, at_s in zip(
            model.predict([*map(bm.read, alarms["header"])]), alarms["alarm_s"], strict=True
        )
    ]
    return alarms.assign(run=has_run).groupby("true_alarm")["run"].agg(["size", "sum"])


def known_cases(model: Any, data: Path) -> pd.DataFrame:
    """Describe the records whose faults led to kinds of training data."""
    rows = {}
    for name in ("mitdb/200", "mitdb/231", "mitdb/234", "cinc2015/v806s", "cudb/cu03"):
        beats = model.predict([bm.read(data / "ecg" / f"{name}.hea")])[0]
        ventricular, early = (run_lengths(beats, kind) for kind in KINDS)
        rows[name] = {
            "usable %": 100 * beats["usable"].mean(),
            "AF %": 100 * beats["af"][beats["usable"]].mean(),
            "ventricular runs": len(ventricular),
            "longest supraventricular run": max(early, default=0),
        }
    return pd.DataFrame(rows).T


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data, model = common.parser(__doc__).parse_args(argv).data, bm.pretrained("labels")
    common.show("Resting ECGs, lead II, in %", at_rest(model, data), 1)
    common.show("Alarms, and those with a run", before_alarms(model, data))
    common.show("Known cases", known_cases(model, data), 1)


if __name__ == "__main__":
    main()
