"""Plots of joint angles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from biomodels import imu
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.stretches import runs
from biomodels.imu import columns
from biomodels.imu.angles.curves import sd_name
from biomodels.imu.gait.cycles import mean_over_cycles
from biomodels.metrics.angles import angle_scores, paired_trials
from biomodels.report import style

COLOURS = {"": style.BLUE, "left_": style.RED, "right_": style.BLUE}
_LABELS = {
    "thigh_deg": "Thigh flexion (°)",
    "knee_deg": "Knee flexion (°)",
    "ankle_deg": "Ankle dorsiflexion (°)",
    "hip_deg": "Hip flexion (°)",
}


def plot_angles(
    angles: pd.DataFrame, fs: float | None = None, *, reference: pd.DataFrame | None = None
) -> Figure:
    """Plot each angle over time, with the standing and the dropouts shaded.

    Parameters
    ----------
    angles : DataFrame
        From ``imu.joint_angles``.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    reference : DataFrame, optional
        Angles under the same names, row for row, to draw behind them.

    Returns
    -------
    Figure
    """
    panels = _panels(columns.angle_names(angles), stacked=True)
    fs = columns.rate(fs, angles)
    behind = {} if reference is None else paired_trials(reference, angles)[0][0]
    time_s = np.arange(len(angles)) / fs
    for name, side, ax in panels:
        if name in behind:
            ax.plot(time_s, behind[name], color=style.GREY, linewidth=1.8, label="reference")
        ax.plot(time_s, angles[name], color=COLOURS[side], linewidth=0.9, label=_leg(side))
        lost = runs(angles[name].isna().to_numpy()) / fs
        style.shade_unusable(ax, pd.DataFrame(lost, columns=["start_s", "end_s"]))
        ax.margins(x=0)
    figure = _figure(panels)
    if standing_s := angles.attrs.get("standing_s"):
        for ax in figure.axes:
            ax.axvspan(*standing_s, color=style.GREEN, alpha=0.12, linewidth=0, label="standing")
    style.time_axis(figure.axes[-1])
    return with_legend(figure)


def plot_mean_cycle(
    angles: pd.DataFrame,
    *,
    reference: pd.DataFrame | None = None,
    task: int = 1,
    activity: str | None = None,
    bouts: pd.DataFrame | None = None,
) -> Figure:
    """Plot each angle's mean and SD over a trial's cycles of one task or activity.

    Parameters
    ----------
    angles : DataFrame
        From ``imu.joint_angles``.
    reference : DataFrame, optional
        Angles under the same names, row for row. Their mean over the same cycles is dashed.
    task, activity, bouts
        As in ``imu.mean_cycle``; by default the commonest task.

    Returns
    -------
    Figure
    """
    means, behind = (
        imu.mean_cycle(angles, task=task, activity=activity, bouts=bouts),
        pd.DataFrame(),
    )
    if reference is not None:
        behind = mean_over_cycles(
            paired_trials(reference, angles)[0][0], angles, task, activity, bouts
        )
    panels = _panels(columns.angle_names(means))
    for name, side, ax in panels:
        if name in behind:
            label, colour = side.replace("_", " ") + "reference", COLOURS[side]
            ax.plot(behind.index, behind[name], "--", c=colour if side else style.INK, label=label)
        _band(ax, means, name, COLOURS[side], _leg(side))
        ax.set_xlabel("Cycle (%)")
    figure = _figure(panels)
    if means.isna().all(axis=None):
        figure.suptitle("No whole cycles were found")
    return with_legend(figure)


def plot_trials(
    curves: Sequence[pd.DataFrame], *, reference: Sequence[pd.DataFrame] | None = None
) -> Figure:
    """Plot time-normalised trials with their mean and SD, as in Bergmann et al.'s figure 4.

    Parameters
    ----------
    curves : sequence of DataFrame
        From ``imu.normalize_time``, one per trial.
    reference : sequence of DataFrame, optional
        The same for a reference, whose mean and SD are drawn behind.

    Returns
    -------
    Figure
    """
    means = imu.mean_curves(curves)
    behind = pd.DataFrame() if reference is None else imu.mean_curves(reference)
    panels = _panels(columns.angle_names(means))
    for name, side, ax in panels:
        if name in behind:
            _band(ax, behind, name, style.GREY, "reference")
        for curve in curves:
            if name in curve:
                ax.plot(means.index, curve[name], color=COLOURS[side], linewidth=0.4, alpha=0.5)
        _band(ax, means, name, COLOURS[side], _leg(side))
        ax.set_xlabel("Movement (%)")
    return with_legend(_figure(panels))


def plot_stick_figure(
    angles: pd.DataFrame, height_m: float, *, poses: int = 11, ax: Axes | None = None
) -> Figure:
    """Draw the six-link model at evenly spaced rows, side by side and facing right.

    Parameters
    ----------
    angles : DataFrame
        The rows to span, such as one stride, ``imu.normalize_time`` or ``imu.mean_cycle``. With
        two legs, the last starts each at its own landing, so they seem to move together.
    height_m : float
        Body height.
    poses : int
        How many to draw.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    check_range("poses", poses, 1, 1000)
    positions = imu.joint_positions(angles, height_m)
    if positions.empty:
        raise InputError("The table is empty. Give at least one row of angles.")
    rows = np.unique(np.linspace(0, len(positions) - 1, int(poses)).round().astype(int))
    hips = 0.35 * height_m * np.arange(len(rows))
    figure, ax = style.new_axes(ax, height_in=2.4)
    for side in columns.angle_sides(angles):
        x, z = (
            np.vstack([0 * hips, positions.iloc[rows].filter(regex=rf"^{side}[a-z]+_{axis}_m").T])
            for axis in "xz"
        )
        lines = ax.plot(x + hips, z, "o-", color=COLOURS[side], markersize=3)
        lines[0].set_label(_leg(side))
    ax.set_xticks(hips, [str(label) for label in positions.index[rows]])
    ax.set(aspect="equal", xlabel=str(positions.index.name or "row").capitalize())
    ax.set_ylabel("From the hip (m)")
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return figure


def plot_agreement(y_true: Any, y_pred: Any) -> Figure:
    """Plot measured against reference angles with their regression, as in the paper's figure 3.

    Parameters
    ----------
    y_true, y_pred : DataFrame or sequence of DataFrame
        As for ``metrics.angle_scores``. The trials are pooled, and no offset is removed.

    Returns
    -------
    Figure
    """
    pairs = paired_trials(y_true, y_pred)
    true, found = (pd.concat(tables, ignore_index=True) for tables in zip(*pairs, strict=True))
    scores = angle_scores(true, found).loc[0]
    panels = _panels(columns.angle_names(found))
    for name, side, ax in panels:
        both = true[name].notna() & found[name].notna()
        x, y, score = true[name][both], found[name][both], scores.loc[name]
        ax.plot(x, y, ".", color=COLOURS[side], markersize=1.5, alpha=0.25, rasterized=True)
        ends = np.array([x.min(), x.max()])
        label = f"{_leg(side) if side else 'fit'}: slope {score['slope']:.2f}, r {score['r']:.3f}"
        ax.plot(ends, y.mean() + score["slope"] * (ends - x.mean()), c=COLOURS[side], label=label)
        ax.plot(ends, ends, "--", color=style.INK, linewidth=0.8)
        ax.set_xlabel("Reference (°); dashed: equal")
        ax.legend(loc="upper left", frameon=False, fontsize="small")
    return _figure(panels)


Panels = list[tuple[str, str, Axes]]


def _panels(names: list[str], stacked: bool = False) -> Panels:
    """Make axes for each joint, and give each angle with its side and its axes."""
    joints = [joint for joint in columns.JOINTS if any(name.endswith(joint) for name in names)]
    figure = style.new_figure(0.8 + 1.7 * len(joints) if stacked else 3.4)
    shape = (len(joints), 1) if stacked else (1, len(joints))
    panels = []
    for joint, ax in zip(
        joints, figure.subplots(*shape, sharex=stacked, squeeze=False).flat, strict=True
    ):
        style.new_axes(ax)[1].set_ylabel(_LABELS[joint])
        panels += [(name, name.removesuffix(joint), ax) for name in names if name.endswith(joint)]
    return panels


def _figure(panels: Panels) -> Figure:
    return style.new_axes(panels[0][2])[0]


def _leg(side: str) -> str:
    return side.rstrip("_") or "measured"


def _band(ax: Axes, means: pd.DataFrame, name: str, colour: str, label: str) -> None:
    mean, sd = means[name], means[sd_name(name)]
    ax.fill_between(means.index, mean - sd, mean + sd, color=colour, alpha=0.25, linewidth=0)
    ax.plot(means.index, mean, color=colour, linewidth=1.8, label=f"{label}, mean ± SD")
    ax.set_xlim(0, 100)


def with_legend(figure: Figure) -> Figure:
    """Put one legend above all axes, with each label once."""
    handles = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside upper right", ncols=5, frameon=False)
    return figure
