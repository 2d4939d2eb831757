import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.core.stretches import dead_spans, stretch_table, usable_s


@pytest.mark.parametrize("block", [7, 100, 10_000])
def test_gaps_and_flat_lines_are_found_across_blocks(monkeypatch, block):
    monkeypatch.setattr("biomodels.core.stretches._BLOCK", block)
    signal = np.random.default_rng(0).standard_normal(1000)
    signal[:150], signal[300:420], signal[500:599], signal[990:] = 3, np.nan, 0, np.inf
    stretches = stretch_table(dead_spans(bm.Recording(signal, 100), flat_s=1))
    assert stretches.to_numpy().tolist() == [[0, 1.5, "flat"], [3, 4.2, "gap"], [9.9, 10, "gap"]]


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 9))), st.integers(0, 60))
def test_usable_time_equals_a_count_of_seconds(spans, start):
    free = np.ones(60, bool)
    for first, length in spans:
        free[first : first + length] = False
    stretches = pd.DataFrame([(a, a + n) for a, n in spans], columns=["start_s", "end_s"])
    assert usable_s(stretches, start, 60) == free[start:].sum()
