"""All measurements of one resting ECG, as arrays from NumPy or traced."""

from functools import cached_property

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, Figures, unless
from biomodels.core.ops import Array
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.amplitudes import PER_LEAD, lead_measures
from biomodels.ecg.resting.axes import AXES, axis_figures
from biomodels.ecg.resting.electrodes import EXCHANGES, Exchange, suspected_exchange
from biomodels.ecg.resting.twelve import row, twelve_medians

OVERALL = (*AXES, "sokolow_lyon_mv", "cornell_mv", "averaged_beats", "swapped_electrodes")


class Measurements:
    """What an ECG machine would measure in a recording with standard leads.

    Attributes
    ----------
    medians : MedianBeats
        Of the 12 leads.
    is_measured : bool array of shape (12,)
        The leads that have amplitudes: the good ones, if the unit is known and nothing is in doubt.
    per_lead : dict of str to array of shape (12,)
        The measures in `PER_LEAD`, with NaN for the other leads.
    """

    def __init__(self, series: BeatSeries) -> None:
        self._xp = series.xp
        self.medians = medians = twelve_medians(series)
        self._no_unit = Doubt(not medians.in_mv, "the signal's unit is unknown")
        is_withheld = Figure(doubts=(*medians.doubts, self._no_unit)).is_withheld(series.xp)
        self.is_measured = medians.is_good & ~is_withheld
        measures = lead_measures(medians)
        self.per_lead = {name: ops.only(measures[name], self.is_measured) for name in PER_LEAD}
        self._exchange = suspected_exchange(medians).unless(*medians.doubts)

    @cached_property
    def figures(self) -> Figures:
        """The figures in `OVERALL`."""
        xp, r_mv = self._xp, self.per_lead["r_mv"]
        # Both indices take the depth of a QS complex for that of an S wave.
        s_mv = -xp.minimum(self.per_lead["s_mv"], self.per_lead["q_mv"])
        r5_mv, r6_mv = r_mv[row("V5")], r_mv[row("V6")]
        tallest_mv = ops.only(xp.maximum(r5_mv, r6_mv), ops.known(r5_mv + r6_mv))
        figures = axis_figures(self.medians) | {
            "sokolow_lyon_mv": self._voltage(s_mv[row("V1")] + tallest_mv, "V1, V5 and V6"),
            "cornell_mv": self._voltage(r_mv[row("aVL")] + s_mv[row("V3")], "aVL and V3"),
            "averaged_beats": Figure(self.medians.count),
            "swapped_electrodes": self._exchange._replace(
                value=xp.astype(self._exchange.value >= 0, xp.int64)
            ),
        }
        return unless(figures, *self.medians.doubts)

    @property
    def exchange(self) -> Exchange | None:
        """The exchange of electrodes that is suspected. It can't be traced."""
        is_found = self._exchange.number(self._xp) >= 0
        return EXCHANGES[int(self._exchange.value)] if is_found else None

    def _voltage(self, value_mv: Array, leads: str) -> Figure:
        lacking = Doubt(~ops.known(value_mv), f"it needs good leads {leads}, with marked waves")
        return Figure(value_mv, (self._no_unit, lacking))
