"""The former names of modules, which stored models and older programs still import."""

import importlib
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A module that became a package of the same name, such as `imu.angles`, exports its class itself.
_MOVED = {
    "biomodels.cough.cepstra": ["biomodels.cough.hull.cepstra"],
    "biomodels.cough.convolution": ["biomodels.core.temporal"],
    "biomodels.cough.measures": ["biomodels.cough.features"],
    "biomodels.cough.pnn": ["biomodels.cough.hull.pnn"],
    "biomodels.cough.sound_events": ["biomodels.cough.hull.sound_events"],
    "biomodels.ecg.base": ["biomodels.ecg.estimator", "biomodels.ecg.annotator"],
    "biomodels.ecg.measures": ["biomodels.ecg.features"],
    "biomodels.ecg.rhythm.quality": ["biomodels.ecg.rhythm.quality_classifier"],
    "biomodels.imu.linkage": ["biomodels.imu.orientation.linkage"],
    "biomodels.imu.readings": ["biomodels.imu.orientation.readings"],
}


class MovedModules(MetaPathFinder, Loader):
    """Imports a former module, with the names of those that took its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the former names, and no others."""
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """Fill a former module."""
        for successor in map(importlib.import_module, _MOVED[module.__name__]):
            vars(module).update({k: v for k, v in vars(successor).items() if k[:2] != "__"})
