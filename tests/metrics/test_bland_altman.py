import statistics

import numpy as np
import pytest

import biomodels as bm
from biomodels.report import style

# Barry et al. 2006, Table 2: two listeners, and the counter with a third.
A = [8, 21, 5, 26, 14, 9, 8, 20, 28, 98]
B = [6, 22, 6, 25, 30, 13, 8, 29, 53, 150]
C = [8, 25, 9, 31, 28, 9, 15, 27, 50, 140]


def test_the_papers_table_gives_the_differences_of_its_means():
    sd = statistics.stdev([0, 4, 4, 5, 14, 0, 7, 7, 22, 42])
    bias = 23.7 - 34.2
    assert bm.metrics.bland_altman(A, C).to_dict() == pytest.approx(
        {"bias": bias, "sd": sd, "lower": bias - 1.96 * sd, "upper": bias + 1.96 * sd, "n": 10}
    )
    assert bm.metrics.bland_altman(B, C)["bias"] == 0


def test_a_pair_with_nan_is_left_out():
    assert bm.metrics.bland_altman([*A, np.nan], [*C, 5]).equals(bm.metrics.bland_altman(A, C))


@pytest.mark.parametrize(("first", "second"), [(A, C[1:]), ([1], [2]), ([A], [C]), ("ab", "cd")])
def test_anything_but_several_pairs_is_refused(first, second):
    with pytest.raises(bm.InputError):
        bm.metrics.bland_altman(first, second)


def test_the_plot_has_each_pair_and_the_three_lines():
    with style.offscreen():
        points, *lines = bm.report.plot_bland_altman(A, C).axes[0].lines
    assert points.get_xydata()[-1].tolist() == [119, -42]
    assert [line.get_ydata()[0] for line in lines] == pytest.approx([-10.5, -35.8, 14.8], abs=0.05)
