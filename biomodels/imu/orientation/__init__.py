"""Each sensor's orientation, and what else is known before its mounting is."""

import lazy_loader

# Stored models name this class by its package.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"estimator": ["OrientationEstimator"]}
)
