"""All figures of a recording, from their groups."""

from collections.abc import Collection

from biomodels.core import ops
from biomodels.ecg.figures import conduction, ectopy, fibrillation, rate, trust, variability
from biomodels.ecg.figures.basis import Basis
from biomodels.ecg.figures.figure import Figures, unless

# Each group's names, and the function that gives them.
_GROUPS = {
    rate.RATE: rate.rate_figures,
    rate.PAUSES: rate.pause_figures,
    fibrillation.FIBRILLATION: fibrillation.fibrillation_figures,
    ectopy.ECTOPY: ectopy.ectopy_figures,
    conduction.CONDUCTION: conduction.conduction_figures,
    variability.VARIABILITY: variability.variability_figures,
}
NAMES = ("usable_percent", "usable_beats", *(name for names in _GROUPS for name in names))


def figures_of(basis: Basis, wanted: Collection[str] = NAMES) -> Figures:
    """Give at least the wanted figures, in the order of `NAMES`."""
    usable_percent = 100 * basis.usable_s / basis.duration_s
    figures = unless({"usable_percent": usable_percent, "usable_beats": ops.count(basis.usable)})
    refusals = trust.refusals(basis)
    for names, measure in _GROUPS.items():
        if set(names) & set(wanted):
            found = measure(basis)
            figures |= unless({name: found[name] for name in names}, *refusals)
    return figures
