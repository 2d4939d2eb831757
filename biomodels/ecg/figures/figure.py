"""A figure with the doubts that withhold it.

A graph can't branch, so every figure is computed, and each doubt is a boolean beside it.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array


class Doubt(NamedTuple):
    """Whether a doubt holds, and its words: a text to be formatted with some scalars."""

    holds: Array
    text: str
    values: tuple[Array, ...] = ()

    @property
    def reason(self) -> str:
        """The words, with the values in them."""
        return self.text.format(*self.values)


class Figure(NamedTuple):
    """A scalar, which would be a guess if any of its doubts holds.

    Attributes
    ----------
    value : scalar
    doubts : tuple of Doubt
        The first that holds gives the reason.
    warning : Doubt, optional
        One that leaves the value usable.
    """

    value: Array = math.nan
    doubts: tuple[Doubt, ...] = ()
    warning: Doubt | None = None

    def unless(self, *doubts: Doubt) -> "Figure":
        """Put more doubts ahead of the others."""
        return self._replace(doubts=(*doubts, *self.doubts))

    def is_withheld(self, xp: Any) -> Array:
        """Tell whether any doubt holds."""
        withheld = xp.asarray(False)
        for doubt in self.doubts:
            withheld = withheld | doubt.holds
        return withheld

    def number(self, xp: Any) -> Array:
        """Give the value as float64, or NaN if it is withheld."""
        return ops.only(xp.astype(xp.asarray(self.value), xp.float64), ~self.is_withheld(xp))


Figures = dict[str, Figure]


def unless(values: dict[str, Any], *doubts: Doubt) -> Figures:
    """Give scalars or figures by name as figures, each with these doubts first."""
    return {
        name: (value if isinstance(value, Figure) else Figure(value)).unless(*doubts)
        for name, value in values.items()
    }


def withheld(names: Iterable[str], reason: str) -> Figures:
    """Withhold several figures for one reason, whatever the recording."""
    return dict.fromkeys(names, Figure().unless(Doubt(True, reason)))


def first_reason(doubts: Iterable[Doubt]) -> str | None:
    """Give the reason of the first doubt that holds, if any does."""
    return next((doubt.reason for doubt in doubts if doubt.holds), None)
