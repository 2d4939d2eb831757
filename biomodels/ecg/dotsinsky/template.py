"""The fourth branch: a beat that differs from the template of normal ones is ectopic."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array, Scalars
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky.settings import Settings

# Our choices: the most votes that a template can lead by, and the slack in a width, in samples.
_LONGEST_LEAD = 60.0
_WIDTH_SLACK = 1


class Template(NamedTuple):
    """The mean normal beat, as it stands after some beats. The default is that of none.

    Attributes
    ----------
    span, above, below : float
        The paper's APP, Np and Nm: the height from trough to peak, and the widths in samples.
    polarity : float
    n_beats : float
        How many beats have joined it.
    lead : float
        By how many votes its beats lead the others. At zero, the next beat starts it afresh.
    """

    span: Any = 0.0
    above: Any = 0.0
    below: Any = 0.0
    polarity: Any = 0.0
    n_beats: Any = 0.0
    lead: Any = 0.0


def label_beats(settings: Settings, beats: Columns, template: Template) -> tuple[Array, Template]:
    """Give 1 for each beat that is ectopic already, or that meets the paper's condition 6."""
    amplitude_change, width_change = settings.amplitude_change, settings.width_change

    def step(s: Scalars, old: Template, beat: Sequence[Any]) -> tuple[Template, Any]:
        span, above, below, polarity, early = beat
        span_change = abs(span - old.span) / amplitude_change
        widening = s.maximum(abs(above - old.above), abs(below - old.below)) - _WIDTH_SLACK
        width_limit = width_change * (old.above + old.below)
        other_height, other_width = span_change > old.span, widening > width_limit
        half_of_both = (span_change > old.span / 2) & (widening > width_limit / 2)
        turned_over = half_of_both & (polarity * old.polarity < 0)
        established = old.lead > 0
        differs = (other_height | other_width | turned_over) & established

        # Only beats that come on time vote.
        votes = early < 1
        joins = votes & s.logical_not(differs)
        n_beats = s.where(established, old.n_beats, 0.0)
        n_beats = s.where(joins, n_beats + 1, n_beats)
        share = s.where(joins, 1 / s.minimum(s.maximum(n_beats, 1.0), settings.template_beats), 0.0)
        lead_if_lost = s.where(votes, old.lead - 1, old.lead)
        new = Template(
            span=old.span + share * (span - old.span),
            above=old.above + share * (above - old.above),
            below=old.below + share * (below - old.below),
            polarity=old.polarity + share * (polarity - old.polarity),
            n_beats=n_beats,
            lead=s.where(joins, s.minimum(old.lead + 1, _LONGEST_LEAD), lead_if_lost),
        )
        return new, (differs,)

    xp = ops.namespace(beats["peak"])
    inputs = [beats["span"], beats["above"], beats["below"], xp.sign(beats["vmax"]), beats["early"]]
    template, (differs,) = ops.scan(step, template, inputs, 1)
    return xp.astype(beats["ectopic"] | (differs > 0), xp.int64), template
