"""What MLServer needs of a logged model's answers. It is never imported where it doesn't run."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from biomodels.core.errors import InputError


def is_serving() -> bool:
    """Tell whether this process is MLServer's, with its runtime for MLflow."""
    return "mlserver_mlflow" in sys.modules


def encodable(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table in NumPy's types. MLServer knows none of pandas' own, such as its strings."""
    # It would turn NaN into None, which gRPC can't carry. Its JSON encoder writes NaN as null.
    vars(sys.modules["mlserver.codecs.pandas"])["convert_nan"] = lambda value: value
    own = [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]
    return table.astype(dict.fromkeys(own, object))


@contextmanager
def refusing() -> Iterator[None]:
    """Turn bad input into MLServer's own error, the only one whose message reaches a client."""
    try:
        yield
    except InputError as error:
        raise sys.modules["mlserver.errors"].InferenceError(str(error)) from error
