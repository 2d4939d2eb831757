"""Joint angles from the sensors' orientations, and curves of those angles."""

import lazy_loader

# Stored models name this class by its package.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"transformer": ["JointAngleTransformer"]}
)
