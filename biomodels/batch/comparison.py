"""The results of ``biomodels evaluate``: a table of the models, and a page with their errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from biomodels.core.errors import InputError
from biomodels.experiments.evaluation import Evaluation
from biomodels.io.tables.writing import write_csv

_PAGE = "evaluation.html"
_SCORES = "scores.csv"
# What tells these two from a user's own files of the same names.
_MARKS = {_PAGE: b"Made by biomodels", _SCORES: b"model,recording,person,"}

_WORST_RECORDINGS = 5
_WORST_ROWS = 20


def summary_of(result: Evaluation) -> dict[str, Any]:
    """Give a model's score and figures as plain values."""
    return {
        "measure": result.measure,
        "score": result.score,
        "interval": list(result.interval),
        "people": result.n_people,
        "recordings": len(result.X),
        "seen_recordings": len(result.seen),
        **(_without_seen(result) if result.seen else {}),
        **result.figures,
    }


def _without_seen(result: Evaluation) -> dict[str, Any]:
    rest = result.unseen
    return {
        "seen": result.seen,
        "unseen_score": rest and rest.score,
        "unseen_interval": rest and list(rest.interval),
        "unseen_people": rest.n_people if rest else 0,
    }


def score_table(results: Mapping[str, Evaluation], versions: Mapping[str, str]) -> pd.DataFrame:
    """Give a column of text per model. Those from MLflow's registry have a version."""
    columns = {}
    for name, result in results.items():
        titles = {key: title for one in result._scorers for key, title in one.titles.items()}
        columns[name] = {
            **({"Version": versions[name]} if name in versions else {}),
            "Scored by": titles[result.measure],
            "Score": _text(result.measure, result.score),
            "95% interval": _interval_text(result),
            **(_rows_without_seen(result) if any(one.seen for one in results.values()) else {}),
            **{titles[key]: _text(key, value) for key, value in result.figures.items()},
        }
    counts = {"People": str(result.n_people), "Recordings": str(len(result.X))}
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(dict.fromkeys(columns, counts))]).fillna(
        "–"
    )


def _rows_without_seen(result: Evaluation) -> dict[str, str]:
    rest = result.unseen
    return {
        "Recordings that it learned from": str(len(result.seen)),
        "Score without their people": _text(rest.measure, rest.score) if rest else "nobody is left",
        "Its 95% interval": _interval_text(rest) if rest else "–",
    }


def _interval_text(result: Evaluation) -> str:
    low, high = (_text(result.measure, bound) for bound in result.interval)
    return f"{low} to {high}" if pd.notna(result.interval[0]) else "too few people"


def _text(name: str, value: float) -> str:
    decimals = 0 if name in ("missed", "false") else 1 if name.endswith("_ms") else 4
    return f"{value:,.{decimals}f}" if pd.notna(value) else "–"


def check_out(folder: Path) -> None:
    """Refuse a folder in which the results would replace a user's own files."""
    if folder.is_file():
        raise InputError(f"--out takes a folder, and {folder} is a file. Choose another.")
    for name, mark in _MARKS.items():
        if (folder / name).exists() and mark not in (folder / name).read_bytes():
            raise InputError(f"The results would overwrite {folder / name}. Choose another --out.")


def write_comparison(
    folder: Path,
    source: str,
    results: Mapping[str, Evaluation],
    versions: Mapping[str, str],
    doubts: Sequence[str],
) -> Path:
    """Write each recording's scores and the page, and give the page's path."""
    from biomodels.report import style
    from biomodels.report.page import write_page

    folder.mkdir(parents=True, exist_ok=True)
    scores = pd.concat({name: r.recordings for name, r in results.items()}, names=["model"])
    write_csv(scores.reset_index().round(6), folder / _SCORES)
    with style.offscreen():
        write_page(
            "evaluation.html",
            folder / _PAGE,
            source=source,
            doubts=doubts,
            table=score_table(results, versions),
            confusion={name: r.confusion for name, r in results.items() if r.confusion is not None},
            worst={name: _worst(r) for name, r in results.items() if r._scorers[0].columns},
            misses={name: _misses(r) for name, r in results.items() if not r._scorers[0].columns},
        )
    return folder / _PAGE


def _misses(result: Evaluation) -> pd.DataFrame:
    """List the recordings with the lowest scores, where the errors have no time to be drawn at."""
    table = result.recordings
    if "accuracy" in result.figures:
        table = table[table["score"] < 1]
    shown = table.filter(regex="^(score|truth|prediction|probability_.*|.*_deg)$")
    return shown.sort_values("score", kind="stable").head(_WORST_ROWS).round(3)


def _worst(result: Evaluation) -> list[dict[str, Any]]:
    """Draw the recordings with the most errors."""
    from biomodels.report.error_plots import plot_errors

    errors = [result._scorers[0].errors(*pair) for pair in zip(result.y, result.found, strict=True)]
    rows = sorted(
        (row for row, own in enumerate(errors) if len(own)), key=lambda k: -len(errors[k])
    )
    return [
        {
            "name": result.recordings.index[row],
            "score": _text(result.measure, result.recordings["score"].iloc[row]),
            "counts": errors[row].value_counts().to_dict(),
            "figure": plot_errors(result.X[row], result.y[row], result.found[row], errors[row]),
        }
        for row in rows[:_WORST_RECORDINGS]
    ]
