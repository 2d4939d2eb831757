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


def summary_of(result: Evaluation) -> dict[str, Any]:
    """Give a model's score and figures as plain values."""
    return {
        "measure": result.measure,
        "score": result.score,
        "interval": list(result.interval),
        "people": result.n_people,
        "recordings": len(result.X),
        **result.figures,
    }


def score_table(results: Mapping[str, Evaluation], versions: Mapping[str, str]) -> pd.DataFrame:
    """Give a column of text per model. Those from MLflow's registry have a version."""
    columns = {}
    for name, result in results.items():
        titles = {key: title for one in result._scorers for key, title in one.titles.items()}
        low, high = (_text(result.measure, bound) for bound in result.interval)
        columns[name] = {
            **({"Version": versions[name]} if name in versions else {}),
            "Scored by": titles[result.measure],
            "Score": _text(result.measure, result.score),
            "95% interval": f"{low} to {high}"
            if pd.notna(result.interval[0])
            else "too few people",
            **{titles[key]: _text(key, value) for key, value in result.figures.items()},
        }
    counts = {"People": str(result.n_people), "Recordings": str(len(result.X))}
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(dict.fromkeys(columns, counts))]).fillna(
        "–"
    )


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
            worst={name: _worst(result) for name, result in results.items()},
        )
    return folder / _PAGE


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
