import numpy as np
import pandas as pd
import pytest

from biomodels.metrics import wave_scores
from biomodels.metrics.waves import BOUNDARIES


def marks(*time_s):
    return pd.DataFrame(dict.fromkeys(BOUNDARIES, time_s))


def test_the_sd_is_that_of_the_signed_errors_pooled_and_per_record():
    true = [marks(1.0, 2.0), marks(1.0, 2.0, 3.0)]
    found = [marks(0.99, 2.01), marks(1.03, 1.97, 3.5)]
    expected = {
        "n": 5,
        "sensitivity": 0.8,
        "ppv": 0.8,
        "mean_ms": 0,
        "sd_ms": np.sqrt((2 * 10**2 + 2 * 30**2) / 3),
        "record_sd_ms": (10 + 30) * np.sqrt(2) / 2,
        "mae_ms": 20,
    }
    assert wave_scores(true, found).loc["t_off_s"].to_dict() == pytest.approx(expected, abs=1e-6)
