"""Operations over all events of a recording, against NumPy and SciPy, in both worlds."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from biomodels.core import ops
from tests.helpers import traced

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIED = st.lists(st.integers(0, 12), max_size=12).map(lambda values: np.array(values, float))


@cache
def graph_of(function, n_inputs):
    return traced(function, *[np.zeros(1)] * n_inputs)


def check(function, expected, *arrays):
    for run in (function, graph_of(function, len(arrays))):
        np.testing.assert_allclose(run(*arrays), expected, rtol=1e-9, atol=1e-9)


def both_sides(edges, x):
    counts = [ops.searchsorted(edges, x, side) for side in ("left", "right")]
    return ops.namespace(x).stack(counts)


@given(TIED, TIED)
def test_searchsorted_counts_ties_on_either_side(edges, x):
    edges = np.sort(edges)
    check(both_sides, [np.searchsorted(edges, x, side) for side in ("left", "right")], edges, x)


def statistics(x):
    found = [ops.total(x), ops.mean(x), ops.std(x), ops.median(x), ops.quantile(x, 0.25)]
    return ops.namespace(x).stack([*found, ops.smallest(x), ops.largest(x)])


@given(TIED)
def test_statistics_leave_nan_out(x):
    x = pd.Series(x).where(x < 9)
    expected = [x.sum(), x.mean(), x.std(), x.median(), x.quantile(0.25)]
    check(
        statistics, [*expected, np.fmin(x.min(), np.inf), np.fmax(x.max(), -np.inf)], x.to_numpy()
    )


def cover(start, length, until):
    union = ops.Spans.union(ops.Spans(start, start + length))
    xp = ops.namespace(start)
    return xp.concat([union.covered(0 * until, until), union.start, union.end], axis=0)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 5)), max_size=6), TIED)
def test_a_union_covers_each_moment_once(spans, until):
    inside = np.zeros(30, bool)
    for start, length in spans:
        inside[start : start + length] = True
    expected = np.r_[np.cumsum([0, *inside])[until.astype(int)], *ops.Spans.of_runs(inside)]
    check(cover, expected, *np.reshape(spans, (-1, 2)).T.astype(float, order="C"), until)


def run_sums(x):
    return ops.Spans.of_runs(x > 4).sums(x)


@given(TIED)
def test_runs_are_summed(x):
    check(run_sums, pd.Series(x)[x > 4].groupby(np.cumsum(x <= 4)[x > 4]).sum(), x)


@given(st.integers(4, 300), st.integers(0, 99))
def test_the_spline_is_scipys(n_knots, seed):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.lognormal(0, 1, n_knots)), rng.normal(size=n_knots)
    at = np.r_[x, rng.uniform(x[0], x[-1], 50)]
    check(ops.spline, CubicSpline(x, y)(at), x, y, at)


@pytest.mark.parametrize("n_knots", range(4))
def test_a_spline_may_have_too_few_knots_if_nothing_is_asked(n_knots):
    x = np.arange(n_knots, dtype=float)
    check(ops.spline, [], x, x, np.zeros(0))


def tall_by_threes(x):
    def part(k, spans, floor):
        block = spans.start[3 * k : 3 * k + 3]
        return {"tall": ops.take(block, ops.nonzero(block > floor))}

    return ops.in_parts(part, ops.length(x) // 3 + 1, ops.Spans(x, x), 4)["tall"]


@given(TIED)
def test_parts_are_joined_in_order(x):
    check(tall_by_threes, x[x > 4], x)
