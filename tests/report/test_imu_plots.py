import numpy as np
import pytest

from biomodels import imu, report
from biomodels.report import style
from tests.imu.legs import simulate

_, ANGLES = simulate(both_legs=True)


@pytest.fixture(autouse=True)
def _offscreen():
    with style.offscreen():
        yield


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_angles_have_a_panel_per_joint_and_a_line_per_leg():
    figure = report.plot_angles(ANGLES, reference=ANGLES[["left_knee_deg"]] + 1)
    assert [ax.get_ylabel().split()[0] for ax in figure.axes] == ["Thigh", "Knee", "Ankle"]
    knee = curves(figure.axes[1])
    np.testing.assert_array_equal(knee["right"], ANGLES["right_knee_deg"])
    np.testing.assert_array_equal(knee["reference"], ANGLES["left_knee_deg"] + 1)


def test_the_mean_cycle_is_drawn_or_said_to_be_missing():
    drawn = curves(report.plot_mean_cycle(ANGLES).axes[2])["left, mean ± SD"]
    np.testing.assert_array_equal(drawn, imu.mean_cycle(ANGLES)["left_ankle_deg"])
    assert "No whole cycles" in report.plot_mean_cycle(ANGLES[:300]).get_suptitle()


def test_trials_are_drawn_with_their_mean():
    trial = imu.normalize_time(ANGLES)
    drawn = curves(report.plot_trials([trial, 3 * trial], reference=[trial]).axes[0])
    np.testing.assert_allclose(drawn["left, mean ± SD"], 2 * trial["left_thigh_deg"])


def test_a_stick_figure_starts_standing():
    lines = report.plot_stick_figure(ANGLES, 2.0, poses=4).axes[0].lines
    assert len(lines) == 8
    standing = [[0, 0], [0, -0.49], [0, -0.982], [0.304, -0.982]]
    np.testing.assert_allclose(lines[0].get_xydata(), standing, atol=1e-9)


def test_agreement_shows_the_slope():
    figure = report.plot_agreement([ANGLES] * 2, [1.15 * ANGLES] * 2)
    assert "left: slope 1.15, r 1.000" in curves(figure.axes[0])
