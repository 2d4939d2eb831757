"""The labels that a user teaches the beat classifier beside its three, such as paced or fusion.

Each has a network of its own, so that learning one leaves what the others know as it is.
"""

from collections.abc import Sequence

import pandas as pd

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.core.tables import BEAT_LABELS

LEFT_OUT = "other"

# Other spellings of the usual labels, which would hide those beats from every figure.
_RESERVED = {*BEAT_LABELS, LEFT_OUT, "n", "v", "s", "pvc", "pac", "ectopic"}


def given_labels(references: Sequence[pd.DataFrame]) -> set[str]:
    """Give the labels to learn, or refuse those that can't be one."""
    given = {label for table in references for label in table["label"].unique()} - {LEFT_OUT}
    if refused := [label for label in given - set(BEAT_LABELS) if not _is_new_name(label)]:
        raise InputError(
            f"y has the labels {sorted(map(str, refused))}. Rename them to "
            f"{', '.join(BEAT_LABELS)}, to a word of your own such as paced, or to {LEFT_OUT} for "
            "beats to leave out."
        )
    return given


def _is_new_name(label: object) -> bool:
    is_word = isinstance(label, str) and bool(label.strip()) and not label.startswith("_")
    return is_word and str(label).strip().lower() not in _RESERVED


def with_own_labels(label: Array, log_odds: Sequence[Array]) -> Array:
    """Replace a usual label by the likeliest own one, where that is more likely than not."""
    if not log_odds:
        return label
    xp = ops.namespace(label)
    best = ops.row_argmax(xp.stack([0 * log_odds[0], *log_odds], axis=1))
    return xp.where(best > 0, best + (len(BEAT_LABELS) - 1), label)


def with_own_chances(usual: Array, log_odds: Sequence[Array]) -> Array:
    """Add a column of probabilities for each own label. The `usual` ones share what is left."""
    if not log_odds:
        return usual
    xp = ops.namespace(usual)
    shares = ops.softmax(xp.stack([0 * log_odds[0], *log_odds], axis=1))
    return xp.concat([usual * shares[:, :1], shares[:, 1:]], axis=1)
