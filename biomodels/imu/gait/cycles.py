"""Cutting gait, stair climbing or squats into cycles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.spatial.distance import cdist

from biomodels.core.errors import InputError
from biomodels.imu import columns
from biomodels.imu.angles.curves import PERCENT, sd_name
from biomodels.imu.blocks import bridged
from biomodels.imu.gait.labels import CODES, STEPPING
from biomodels.imu.gait.scene import Scene
from biomodels.imu.gait.tables import bouts_of
from biomodels.imu.gait.trial import scene_of_angles

# A cycle's knee bend is half as prominent as the large ones, within these bounds. That leaves out
# the smaller bend under load.
_BEND_DEG = (15.0, 35.0)
# The shank's swing is over when its speed has fallen to this share of its peak. On stairs it
# doesn't turn back there.
_ARRIVAL = 0.1
_ODD_LENGTH = 1.6  # times longer or shorter than its neighbours: a pause or a stumble
_NEIGHBOURS = 7  # cycles that it is compared with
# A contact this near to the end of a swing starts the cycle in its place.
_CONTACT_S = 0.15
_SAME_TASK_DEG = 12.0  # RMS of thigh and knee within which cycles are of one task
_PROBES = (0.1, 0.8)  # the shares of a cycle at which its activity is read
_CANDIDATES = 100  # cycles among which the typical one is sought


class _Cycles(NamedTuple):
    """A leg's cycles: the first and last sample of each, its task and its activity."""

    edges: NDArray[np.intp]
    tasks: NDArray[np.intp]
    activities: NDArray[np.object_]


def find_cycles(
    angles: pd.DataFrame, fs: float | None = None, *, bouts: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Find each leg's cycles, and the range of motion in each.

    In level walking a cycle starts at foot contact. Otherwise it starts where the shank ends its
    forward swing after the knee's main bend: near landing in running and on stairs, and upright in
    squats. Cycles with a dropout or a pause are left out.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    bouts : DataFrame, optional
        From `activities`, which tells descents better from raw columns; else found in the angles.

    Returns
    -------
    DataFrame
        A row per cycle: ``start_s``, ``end_s``, ``side`` (``"left"``, ``"right"``, or empty for a
        table of one unnamed leg), ``thigh_rom_deg``, ``knee_rom_deg``, ``ankle_rom_deg``, with a
        hip ``hip_rom_deg``, ``task`` and ``activity``. Cycles of like shape and one activity share
        a task, and 1 is the commonest. The activity is ``other`` unless a cycle is one of stepping.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> cycles = find_cycles(simulate_leg(20, fs=100)[1])
    >>> len(cycles), round(float((cycles["end_s"] - cycles["start_s"]).median()), 2)
    (14, 1.1)
    """
    columns.angle_sides(angles)
    fs = columns.rate(fs, angles)
    has_hip = any(name.endswith(columns.HIP) for name in columns.angle_names(angles))
    joints = columns.JOINTS if has_hip else columns.ANGLES
    rows = []
    for side, cycles in _cut(angles, fs, bouts).items():
        names = [side + joint for joint in joints]
        values = columns.read(angles.reindex(columns=names), names)
        for (start, end), task, activity in zip(*cycles, strict=True):
            ranges = np.ptp(values[:, start : end + 1], axis=1)
            rows.append((start / fs, end / fs, side.rstrip("_"), *ranges, task, activity))
    types = {"start_s": float, "end_s": float, "side": str}
    types |= {rom_name(joint): float for joint in joints} | {"task": int, "activity": str}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.sort_values("start_s", kind="stable", ignore_index=True)


def mean_cycle(
    angles: pd.DataFrame,
    *,
    task: int = 1,
    activity: str | None = None,
    bouts: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the mean and SD of each angle over its own leg's cycles of one task or activity.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`. Without its ``attrs["fs"]``, no contacts can be found.
    task : int
        As numbered by `find_cycles`; by default the commonest.
    activity : {"walk", "stairs_up", "stairs_down", "run"}, optional
        Take this activity's cycles, in place of a task's.
    bouts : DataFrame, optional
        As in `find_cycles`.

    Returns
    -------
    DataFrame
        As from `mean_curves`; NaN for a leg without cycles.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> round(mean_cycle(simulate_leg(20, fs=100, peak_knee_deg=60)[1])["knee_deg"].max())
    60
    """
    return mean_over_cycles(angles, angles, task, activity, bouts)


def mean_over_cycles(
    values: pd.DataFrame,
    angles: pd.DataFrame,
    task: int,
    activity: str | None = None,
    bouts: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the `mean_cycle` of other angles, such as a reference, over the cycles of `angles`."""
    names = columns.angle_names(values)
    means: dict[str, NDArray[np.float64]] = {}
    if activity not in (None, *STEPPING):
        raise InputError(f"activity must be one of {list(STEPPING)}, got {activity!r}.")
    fs = angles.attrs.get("fs") if activity is None else columns.rate(None, angles)
    for side, cycles in _cut(angles, fs, bouts).items():
        edges = cycles.edges[cycles.activities == activity if activity else cycles.tasks == task]
        for name in (side + joint for joint in columns.JOINTS if side + joint in names):
            curves = pd.DataFrame(_curves(columns.read(values, [name])[0], edges))
            means |= {name: curves.mean().to_numpy(), sd_name(name): curves.std().to_numpy()}
    return pd.DataFrame(means, PERCENT).reindex(columns=[*names, *map(sd_name, names)])


def rom_name(angle: str) -> str:
    """Give the name of an angle's range of motion."""
    return angle.replace("_deg", "_rom_deg")


def _cut(angles: pd.DataFrame, fs: float | None, bouts: pd.DataFrame | None) -> dict[str, _Cycles]:
    """Give each leg's cycles. A task has one number in both legs."""
    legs: dict[str, _Cycles] = {}
    scene = scene_of_angles(angles, fs) if fs and len(angles) else None
    if scene is not None and bouts is None:
        bouts = bouts_of(scene)
    for side in columns.angle_sides(angles):
        thigh, knee = columns.read(angles, [side + name for name in columns.ANGLES[:2]])
        edges = _edges(thigh, knee)
        if scene is not None and len(edges) and len(contacts := _walk_contacts(scene, side)):
            nearest = contacts[np.searchsorted((contacts[1:] + contacts[:-1]) / 2, edges)]
            edges = np.where(abs(nearest - edges) < _CONTACT_S * scene.fs, nearest, edges)
            edges = edges.round().astype(np.intp)
            edges = edges[[not np.isnan(knee[start : end + 1]).any() for start, end in edges]]
        names = np.full(len(edges), "other", object)
        if scene is not None and bouts is not None:
            names = _activities(edges / scene.fs, bouts)
        tasks = _tasks(np.hstack([_curves(angle, edges) for angle in (thigh, knee)]), names)
        for other in [leg for leg in legs.values() if len(leg.edges)][:1]:
            theirs = other.tasks[np.searchsorted(other.edges[:-1, 1], edges.mean(axis=1))]
            usual = [np.bincount(theirs[tasks == task]).argmax() for task in np.unique(tasks)]
            tasks = 1 + np.argsort(np.argsort(usual, kind="stable"))[tasks - 1]
        legs[side] = _Cycles(edges, tasks, names)
    return legs


def _walk_contacts(scene: Scene, side: str) -> NDArray[np.float64]:
    swings = scene.swings[side]
    return swings["contact_s"][swings["code"] == CODES["walk"]] * scene.fs


def _activities(edges_s: NDArray[np.float64], bouts: pd.DataFrame) -> NDArray[np.object_]:
    """Give the stepping in which both the stance and the swing of each cycle lie, or "other"."""
    columns.check_present(bouts, ["activity", "start_s", "end_s"])
    names = np.full((len(edges_s), 2), "other", object)
    at_s = edges_s[:, :1] + np.diff(edges_s) * _PROBES
    for bout in bouts[bouts["activity"].isin(STEPPING)].to_dict("records"):
        names[(at_s >= bout["start_s"]) & (at_s < bout["end_s"])] = bout["activity"]
    return np.where(names[:, 0] == names[:, 1], names[:, 0], "other")


def _curves(angle: NDArray[np.float64], edges: NDArray[np.intp]) -> NDArray[np.float64]:
    """Give an angle at each percent, with a row per cycle."""
    at = np.linspace(edges[:, 0], edges[:, 1], len(PERCENT), axis=1)
    return np.interp(at, np.arange(len(angle)), angle) if len(edges) else at


def _tasks(shapes: NDArray[np.float64], names: NDArray[np.object_]) -> NDArray[np.intp]:
    """Give each group of like cycles a number, with 1 for the largest."""
    tasks = np.zeros(len(shapes), np.intp)
    while len(left := np.flatnonzero(tasks == 0)):
        candidates = left[:: 1 + len(left) // _CANDIDATES]
        near = cdist(shapes[candidates], shapes[left]) < _SAME_TASK_DEG * np.sqrt(shapes.shape[1])
        near &= names[candidates, None] == names[left]
        near[np.arange(len(candidates)), np.searchsorted(left, candidates)] = True
        tasks[left[near[np.argmax(near.sum(axis=1))]]] = tasks.max() + 1
    return tasks


def _edges(thigh: NDArray[np.float64], knee: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give the first and last sample of each cycle, as rows."""
    lost = np.isnan(thigh + knee)
    if lost.all():
        return np.empty((0, 2), np.intp)
    knee, shank = bridged(np.array([knee, thigh - knee]))
    bends, found = find_peaks(knee, prominence=_BEND_DEG[0], width=0)
    if not len(bends):
        return np.empty((0, 2), np.intp)
    main = found["prominences"] >= np.clip(np.percentile(found["prominences"], 75) / 2, *_BEND_DEG)
    smoothing = 1 + 2 * round(np.median(found["widths"][main]) / 16)
    speed = uniform_filter1d(np.gradient(shank), smoothing)
    starts: list[int] = []
    for bend, following in pairwise([*bends[main], len(knee)]):
        fastest = bend + np.argmax(speed[bend : bend + 1 + 2 * (following - bend) // 3])
        slow = np.flatnonzero(speed[fastest:following] < _ARRIVAL * speed[fastest])
        starts.extend(fastest + slow[:1])
    edges = np.array(list(pairwise(starts)), np.intp).reshape(-1, 2)
    lengths = pd.Series(edges[:, 1] - edges[:, 0])
    ratio = lengths / lengths.rolling(_NEIGHBOURS, min_periods=1, center=True).median()
    whole = np.array([not lost[start : end + 1].any() for start, end in edges], bool)
    return edges[whole & ratio.between(1 / _ODD_LENGTH, _ODD_LENGTH).to_numpy()]
