"""A figure with the doubts that withhold it.

A graph can't branch, so every figure is computed, and each doubt is a boolean beside it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.errors import warn_quality
from biomodels.core.findings import Finding
from biomodels.core.ops import Array


class Doubt(NamedTuple):
    """A reason to withhold a figure, or to warn of it.

    Attributes
    ----------
    holds : bool scalar
    text : str
        The reason, with a ``{}`` for each of the `values`.
    values : tuple of scalars
    """

    holds: Array
    text: str
    values: tuple[Array, ...] = ()

    @property
    def reason(self) -> str:
        """The text, with the values in them."""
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


class FigureGroup(NamedTuple):
    """Figures that are computed together.

    Attributes
    ----------
    name : str
        By which a features transformer can be asked for all of them.
    title : str
        Their heading in a report.
    names : tuple of str
        Each ends in its unit, as in ``_ms`` or ``_percent``, unless it is a count.
    measure : callable
        From a recording's events to a `Figure` for each name, as a pure function.
    findings : callable, optional
        From the same events and the summary, to a `Finding` for each thing that stands out. It is
        plain Python, and a withheld figure is NaN there.
    looks_for : tuple of (str, str)
        What those findings can be, as a phrase such as "a long QT interval", each with the name of
        the figure that it needs. Where that is withheld, a report says that it wasn't looked for.
    holds_in_noise : bool
        Whether a figure over zero is given also of a recording that is too poor for the others.
    """

    name: str
    title: str
    names: tuple[str, ...]
    measure: Callable[[Any], Figures]
    findings: Callable[[Any, dict[str, Any]], Iterable[Finding]] | None = None
    looks_for: tuple[tuple[str, str], ...] = ()
    holds_in_noise: bool = False


def findings_of(
    groups: Iterable[FigureGroup], events: Any, summary: dict[str, Any]
) -> list[Finding]:
    """Ask each group for its findings."""
    return [one for group in groups if group.findings for one in group.findings(events, summary)]


def scope_of(groups: Iterable[FigureGroup], summary: dict[str, Any]) -> dict[str, list[str]]:
    """List what was ``looked_for`` in a recording, and what was ``not_looked_for``."""
    sought = [pair for group in groups for pair in group.looks_for]
    return {
        "looked_for": [what for what, name in sought if name not in summary["withheld"]],
        "not_looked_for": [what for what, name in sought if name in summary["withheld"]],
    }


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


def summary_of(figures: Figures) -> dict[str, Any]:
    """Give plain numbers, with NaN and a reason in ``withheld`` for each that is withheld.

    It warns of the doubts that leave a figure usable.
    """
    reasons = {name: why for name, one in figures.items() if (why := first_reason(one.doubts))}
    given = {name: figure for name, figure in figures.items() if name not in reasons}
    warnings = (figure.warning for figure in given.values() if figure.warning)
    for text in dict.fromkeys(warning.reason for warning in warnings if warning.holds):
        warn_quality(text)
    values = {name: np.asarray(figure.value).item() for name, figure in given.items()}
    return {**dict.fromkeys(figures, math.nan), **values, "withheld": reasons}
