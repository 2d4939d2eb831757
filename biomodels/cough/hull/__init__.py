"""The Hull Automatic Cough Counter and its three stages."""

import lazy_loader

# Stored models name this class by its package.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"counter": ["HullCoughCounter"]}
)
