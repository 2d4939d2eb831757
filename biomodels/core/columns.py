"""The inputs of a network, as named columns that are stacked once."""

from biomodels.core import ops
from biomodels.core.ops import Array

# A feature's name, to float32 values of shape (n_rows,) or (n_rows, n_values). Stored weights rely
# on the order, so a new feature goes last.
Features = dict[str, Array]


def stack(features: Features) -> Array:
    """Put the features side by side, in their order."""
    columns = [values[:, None] if values.ndim == 1 else values for values in features.values()]
    return ops.namespace(columns[0]).concat(columns, axis=1)
