"""The rule by which a model takes the champion's place: both on the same people, new to both."""

import io
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

from biomodels.core.columns_taken import columns_taken
from biomodels.core.errors import describe
from biomodels.experiments.digests import digest_of
from biomodels.experiments.evaluation import (
    FEWEST_PEOPLE,
    Evaluation,
    interval,
    of_new_people,
    tallies_of,
)
from biomodels.experiments.seen import known_digests, seen_in
from biomodels.experiments.tasks import Targets, Trials
from biomodels.experiments.tracking import mlflow
from biomodels.export import mlflow_store
from biomodels.export.joblib_file import load

# The tag of a version that says where its run keeps what it scored on each unseen recording.
TALLIES = "tallies"

_ROUNDING = 1e-9  # a smaller difference between two scores is none


class Verdict(NamedTuple):
    """Whether a model becomes the champion, in words too, with the comparison's figures."""

    wins: bool
    text: str
    figures: tuple[tuple[str, float], ...] = ()


def unseen_tallies(evaluation: Evaluation) -> pd.DataFrame:
    """Give the tallies of the people whom the model hadn't met, by a digest of each recording."""
    tallies = evaluation._tallies.set_axis(pd.Index(_keys(evaluation), name="digest"))
    return tallies[_is_new(evaluation) & evaluation._remembers]


def judge(evaluation: Evaluation, holder: Any) -> Verdict:
    """Compare a model's evaluation with the version that holds the alias, if any does."""
    if not math.isfinite(evaluation.score):
        return Verdict(False, "not the champion, since it has no score")
    if holder is None:
        flatters = ", though its score flatters: it had learned from all of these people"
        return Verdict(True, "the new champion" + flatters * (evaluation.unseen is None))
    stays = f"version {holder.version} stays the champion"
    if reason := _why_not_compared(evaluation, holder):
        return Verdict(False, f"{stays}, since {reason}")
    try:
        theirs = _tallies_of_holder(evaluation, holder)
    except Exception as error:  # A stored model may hold any code.
        return Verdict(False, f"{stays}, since it can't be scored on this data. {describe(error)}")
    if theirs.empty:
        return Verdict(
            False,
            f"{stays}, since each of these people is one that it or the new model has learned "
            "from. Compare them on other people",
        )
    verdict = _compared(evaluation, theirs, f"version {holder.version}")
    return verdict._replace(text=f"{'the new champion' if verdict.wins else stays}: {verdict.text}")


def _why_not_compared(evaluation: Evaluation, holder: Any) -> str | None:
    if evaluation.unseen is None:
        return (
            "the new model had already learned from all the people that it was scored on, or "
            "started from one that had. Score it on other people"
        )
    if not evaluation._remembers:
        return "the new model doesn't record all that it learned from, so its score may flatter"
    measure = holder.tags.get("validation", "").partition(" ")[2]
    if measure not in ("", evaluation.measure):
        return f"it was scored by {measure}, and the new model by {evaluation.measure}"
    return None


def _tallies_of_holder(evaluation: Evaluation, holder: Any) -> pd.DataFrame:
    """Give the champion's tallies by row, where both models have a score that can't flatter.

    Of the recordings that it was registered with, those are its stored ones, as a rule out of fold.
    On the others it is run, unless it has learned from their people.
    """
    data, is_new, keys = evaluation._data, _is_new(evaluation), pd.Index(_keys(evaluation))
    stored = _stored(holder)
    is_stored = keys.isin(stored.index)
    parts = [stored.reindex(keys).reset_index(drop=True)[is_new & is_stored]]
    if (is_new & ~is_stored).any():
        model = load(f"models:/{holder.name}/{holder.version}")
        is_new &= of_new_people(data.people, seen_in(known_digests(model), data.X))
        if len(rows := np.flatnonzero(is_new & ~is_stored)):
            part = data.part(rows)
            if isinstance(part, Trials):
                model = clone(model)
            if isinstance(part, Targets) and columns_taken(model)[0] is None:
                part = replace(part, table=None)
            tallies = tallies_of(evaluation._scorers[:1], part.y, part.predict(model))
            parts.append(tallies.set_axis(rows))
    return pd.concat(parts).reindex(columns=evaluation._tallies.columns).fillna(0).sort_index()


def _stored(holder: Any) -> pd.DataFrame:
    if TALLIES not in holder.tags:
        return pd.DataFrame()
    with mlflow_store.quiet():
        text = mlflow.artifacts.load_text(holder.tags[TALLIES])
    table = pd.read_json(io.StringIO(text), orient="split", convert_axes=False, dtype=float)
    return table[~table.index.duplicated()]


def _compared(evaluation: Evaluation, theirs: pd.DataFrame, rival: str) -> Verdict:
    """Promote for a gain whose interval is above 0, or with few people, for no loss on any."""
    scorer, ours = evaluation._scorers[0], evaluation._tallies.loc[theirs.index]
    people = evaluation._data.people[theirs.index]

    def gains(weights: NDArray[Any]) -> pd.Series:
        return scorer.weighted(ours, weights) - scorer.weighted(theirs, weights)

    everyone, names = np.ones((1, len(people))), pd.unique(people)
    score, gain = scorer.weighted(ours, everyone).iloc[0], gains(everyone).iloc[0]
    low, high = interval(gains, people)
    text = (
        f"on the same {len(names)} unseen {'person' if len(names) == 1 else 'people'}, the new "
        f"model scores {score:.4f} and {rival} scores {score - gain:.4f}, "
        f"a difference of {gain:+.4f}"
    )
    if len(names) >= FEWEST_PEOPLE:
        wins = low > _ROUNDING
        text += f" (paired 95% interval {low:+.4f} to {high:+.4f})"
        text += ", which may be chance" * bool(gain > _ROUNDING and not wins)
    else:
        loses = (gains((names[:, None] == people).astype(float)) < -_ROUNDING).any()
        wins = gain > _ROUNDING and not loses
        text += " (too few people for an interval)"
        text += ", but it is worse on some of them" * bool(gain > _ROUNDING and loses)
    figures = {"gain": gain, "gain_low": low, "gain_high": high, "people": len(names)}
    return Verdict(bool(wins), text, tuple(figures.items()))


def _is_new(evaluation: Evaluation) -> NDArray[np.bool_]:
    return of_new_people(evaluation._data.people, evaluation.recordings["seen"]).copy()


def _keys(evaluation: Evaluation) -> list[str]:
    return [digest_of(*pair) for pair in zip(evaluation.X, evaluation.y, strict=True)]
