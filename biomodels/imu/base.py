"""What the two IMU transformers share."""

from abc import ABCMeta, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from biomodels.core.estimator import Estimator


class IMUTransformer(TransformerMixin, Estimator, metaclass=ABCMeta):
    """Turns a table with a row per sample into another. It picks its columns by name."""

    fs: float | None

    @abstractmethod
    def _names_out(self) -> list[str]:
        """Give the columns that `transform` gives."""

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Give the names of the output columns.

        Parameters
        ----------
        input_features : ignored

        Returns
        -------
        ndarray of str
        """
        check_is_fitted(self)
        return np.array(self._names_out(), dtype=object)

    def _record_input(self, X: pd.DataFrame) -> None:
        self.n_features_in_ = X.shape[1]
        self.feature_names_in_ = X.columns.to_numpy(dtype=object)

    def _table(self, values: NDArray[np.float64], X: pd.DataFrame) -> pd.DataFrame:
        """Make the output from a row of `values` per column, with the index and rate of `X`."""
        table = pd.DataFrame(values.T, X.index, self._names_out(), copy=False)
        if (fs := X.attrs.get("fs") if self.fs is None else self.fs) is not None:
            table.attrs["fs"] = fs
        return table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
