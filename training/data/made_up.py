"""Simulated recordings of the rhythms that the recorded ones have too few of.

Their beats are cut from the training people's recordings, and each keeps that person's fold.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core import ops
from biomodels.core.draws import log_uniform
from biomodels.core.tables import BEAT_LABELS
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training import augmentation, rhythms
from biomodels.ecg.training.rhythms import NORMAL, SUPRAVENTRICULAR, VENTRICULAR, Beats, Rhythm
from biomodels.ecg.training.strips import StripSampler
from biomodels.experiments.folds import NO_FOLD
from training.data.beat_data import FOLDS, Data

_DURATION_S = 90
_EARLY = 0.8  # share of the sinus interval under which a beat is premature
_PLAIN_P = (0.1, 0.25)  # heights of a P wave that can be seen, beside a QRS complex of 1
_DENSE = 0.15  # share of ventricular beats from which a rhythm is irregular
_FEWEST_ROWS = 30  # beats in such a rhythm that a person must have
_SLOWEST_RUN_S = 0.7  # the longest interval in a ventricular run
_ABERRANT = len(BEAT_LABELS)  # a sinus beat that is conducted with bundle branch block

Shapes = dict[int, Beats]


def _shapes(sampler: StripSampler) -> Iterator[Shapes]:
    """Give one person's normal beats at a time, with the ventricular beats of someone's."""
    rng, donors = sampler.rng, list[Beats]()
    while True:
        signal, _, time_s, label = sampler.recorded(60, most_stretch=1.15)
        wide = rhythms.cut_beats(signal, time_s, label == VENTRICULAR, wide=True)
        if len(wide.atrial) > 1:
            donors = [*donors[-9:], wide]
        normal = rhythms.cut_beats(signal, time_s, label == NORMAL, wide=False)
        if len(normal.atrial) < 10 or not donors:
            continue
        # Half of the hearts have ventricular beats of several shapes.
        foci = [donors[k] for k in rng.integers(len(donors), size=rng.choice([1, 1, 2, 3]))]
        gains = rng.choice([-1, 1], len(foci)) * rng.uniform(0.7, 1.5, len(foci))
        rest = np.concatenate([g * one.ventricular for g, one in zip(gains, foci, strict=True)])
        rest = rng.permutation(rest)
        yield {NORMAL: normal, VENTRICULAR: Beats(0 * rest, rest)}


def _each_fold(
    leads: Data, count: int, rng: np.random.Generator, make: Callable[[Shapes, int], Any]
) -> Data:
    """Call `make` with a fold's shapes and the fold, for a signal and its table."""
    data = Data([], [], [])
    for fold in range(FOLDS):
        part = leads.held_out(fold)
        sampler = StripSampler(part.X, part.y, None, np.random.RandomState(rng.integers(2**31)))
        for _, shapes in zip(range(count // FOLDS), _shapes(sampler), strict=False):
            signal, table = make(shapes, fold)
            data += Data([bm.Recording(signal.astype(np.float32), RATE_HZ)], [table], [fold])
    return data


def _rendered(rhythm: Rhythm, shapes: Shapes, rng: np.random.Generator) -> tuple[Any, pd.DataFrame]:
    """Give the signal of a rhythm, and ``time_s``, ``label`` and ``af`` of its beats."""
    n, rr_s = round((rhythm.time_s[-1] + 0.5) * RATE_HZ), np.median(np.diff(rhythm.time_s))
    signal, time_s, label = rhythms.render(n, float(rr_s), rhythm, shapes, rng)
    names, af = np.array([*BEAT_LABELS, "normal"]), rhythm.af[rhythm.label != rhythms.BLOCKED]
    return signal, pd.DataFrame({"time_s": time_s, "label": names[label], "af": af})


def eventful(series: pd.DataFrame) -> list[np.ndarray]:
    """Give the rows of a series' runs, its dense ectopy, and the ends of its AF, by kind."""
    af, kinds = series["af"], []
    for label in BEAT_LABELS[1:]:
        ectopic = (series["label"] == label) & ((af == 0) | (label == "ventricular"))
        kinds += [ectopic.rolling(4).sum() == 4, ectopic.rolling(20).sum() >= 5]
    kinds += [af.diff().abs() == 1, af == 1]
    return [rows for rows in map(np.flatnonzero, kinds) if len(rows)]


def like_fibrillation(series: pd.DataFrame) -> list[np.ndarray]:
    """Give the rows at which a sinus rhythm has so many ventricular beats that it is irregular."""
    ventricular = (series["label"] == "ventricular") & (series["af"] == 0)
    rows = np.flatnonzero(ventricular.rolling(40, center=True).mean() >= _DENSE)
    return [rows] if len(rows) >= _FEWEST_ROWS else []


def replayed(
    leads: Data,
    series: Data,
    count: int,
    rng: np.random.Generator,
    around: Callable[[pd.DataFrame], list[np.ndarray]] = eventful,
    faint_share: float = 0.0,
) -> Data:
    """Set recorded beats to the real rhythms of `series`, `around` some of their rows.

    In `faint_share` of them, the P waves hardly show.
    """
    events = [around(table) for table in series.y]
    has_events = np.array([len(kinds) > 0 for kinds in events])

    def make(shapes: Shapes, fold: int) -> tuple[Any, pd.DataFrame]:
        if faint_share and rng.random() < faint_share:
            atrial, rest = shapes[NORMAL]
            shapes = shapes | {NORMAL: Beats(atrial - rng.uniform(0.7, 1) * atrial.mean(0), rest)}
        while True:
            person = rng.choice(np.flatnonzero(np.equal(series.folds, fold) & has_events))
            table, kinds = series.y[person], events[person]
            middle = rng.choice(kinds[rng.integers(len(kinds))])
            part = table.iloc[max(middle - 60, 0) : middle + 50]
            time_s = part["time_s"].to_numpy() - part["time_s"].iloc[0] + 0.5
            label = pd.Index(BEAT_LABELS).get_indexer(part["label"])
            # A very long interval is mostly lost signal.
            if label.min() >= 0 and part["af"].notna().all() and np.diff(time_s).max() < 3:
                af = part["af"].to_numpy() > 0
                label[af & (label == SUPRAVENTRICULAR)] = NORMAL
                return _rendered(Rhythm(time_s, label, af), shapes, rng)

    return _each_fold(leads, count, rng, make)


def without_doubtful(replays: Data) -> Data:
    """Leave unlabelled the normal beats that come far sooner than the sinus beats around them.

    They are the first beats of fibrillation, which look like a run, or a run that LTAFDB misses.
    """
    y = []
    for beats in replays.y:
        rr_s, normal = beats["time_s"].diff(), beats["label"] == "normal"
        sinus = normal & normal.shift(fill_value=False) & ~beats["af"]
        early = normal & (rr_s < _EARLY * rr_s[sinus].quantile(0.75))
        y.append(beats.assign(label=beats["label"].mask(early, "other")))
    return replays._replace(y=y)


def _sinus(rr_s: Callable[[float], float], rng: np.random.Generator) -> Rhythm:
    """Give a sinus rhythm whose usual interval is a function of the time."""
    time_s, breath_hz = [0.5], rng.uniform(0.15, 0.5)
    depth, scatter = log_uniform(rng, 0.005, 0.06), log_uniform(rng, 0.004, 0.02)
    while (now_s := time_s[-1]) < _DURATION_S:
        sway = depth * min(rr_s(now_s), 1) * np.sin(2 * np.pi * breath_hz * now_s)
        time_s.append(now_s + rr_s(now_s) * rng.lognormal(sway, scatter))
    return Rhythm(np.array(time_s), np.full(len(time_s), NORMAL), np.zeros(len(time_s), bool))


def _spells(n: int, mean_length: float, rng: np.random.Generator) -> np.ndarray:
    """Give a state that is on and off in turn, for about so many beats."""
    return (np.cumsum(rng.random(n) < 1 / mean_length) + rng.integers(2)) % 2 > 0


def blocks(leads: Data, count: int, rng: np.random.Generator) -> Data:
    """Give sinus rhythms with spells of bundle branch block, of second-degree block, or both."""

    def make(shapes: Shapes, _: int) -> tuple[Any, pd.DataFrame]:
        rr_s, (atrial, rest) = rng.uniform(0.65, 1.1), shapes[NORMAL]
        # Without a plain P wave, nothing would tell these beats from a run.
        p_wave = np.exp(-0.5 * ((rhythms.OFFSETS_S + rng.uniform(0.13, 0.2)) / 0.025) ** 2)
        if np.ptp(atrial.mean(axis=0)) < _PLAIN_P[0]:
            atrial = atrial - atrial.mean(axis=0) + rng.uniform(*_PLAIN_P) * p_wave
        normal = Beats(atrial, rest)
        shapes = shapes | {NORMAL: normal}
        rhythm = _sinus(lambda _: rr_s, rng)
        n, kind = len(rhythm.label), rng.integers(3)
        spell = _spells(n, log_uniform(rng, 5, 40), rng)
        if kind > 0:
            wide = rhythms.widened(normal, shapes[VENTRICULAR], rng).ventricular
            share = rng.uniform(0.35, 1)
            rest = share * wide + (1 - share) * normal.ventricular
            shapes = shapes | {_ABERRANT: Beats(normal.atrial, rest)}
            # The bundle recovers while the rate is halved.
            rhythm.label[~spell] = _ABERRANT
        if kind < 2:
            rhythm.label[spell & (np.arange(n) % rng.choice([2, 2, 3, 4]) == 1)] = rhythms.BLOCKED
        return _rendered(rhythm, shapes, rng)

    return _each_fold(leads, count, rng, make)


def tachycardias(leads: Data, count: int, rng: np.random.Generator) -> Data:
    """Give sinus rhythms with a run of up to 70 ectopic beats, which starts at once."""

    def make(shapes: Shapes, _: int) -> tuple[Any, pd.DataFrame]:
        rr_s = rng.uniform(0.6, 1.15)
        time_s = _sinus(lambda _: rr_s, rng).time_s
        n, first = round(log_uniform(rng, 5, 70)), rng.integers(len(time_s) // 4, len(time_s) // 2)
        run_s = max(rr_s * rng.uniform(0.4, 0.78), 0.29) * np.linspace(1, rng.uniform(0.9, 1.15), n)
        run_s *= rng.lognormal(0, log_uniform(rng, 0.001, 0.04), n)
        intervals_s = np.diff(time_s, prepend=0)
        intervals_s[first] *= rng.uniform(0.95, 1.5)
        time_s = np.cumsum(np.insert(intervals_s, first, run_s))
        kind = rng.choice([SUPRAVENTRICULAR] * 3 + [VENTRICULAR])
        label = np.insert(np.full(len(intervals_s), NORMAL), first, [kind] * n)
        return _rendered(Rhythm(time_s, label, np.zeros(len(label), bool)), shapes, rng)

    return _each_fold(leads, count, rng, make)


def salvos(leads: Data, count: int, rng: np.random.Generator) -> Data:
    """Give short ventricular runs that follow one another, with a few sinus beats between."""

    def make(shapes: Shapes, _: int) -> tuple[Any, pd.DataFrame]:
        rr_s, wide = rng.uniform(0.65, 1.1), np.empty(0, bool)
        while len(wide) < 100:
            wide = np.r_[wide, np.repeat([False, True], [rng.integers(1, 4), rng.integers(2, 9)])]
        pause_s = np.where(ops.previous(wide, False), rng.uniform(1, 1.4), 1) * rr_s
        intervals_s = np.where(wide, max(rr_s * rng.uniform(0.4, 0.7), 0.33), pause_s)
        time_s = np.cumsum(intervals_s * rng.lognormal(0, log_uniform(rng, 0.001, 0.05), len(wide)))
        label = np.where(wide, VENTRICULAR, NORMAL)
        return _rendered(Rhythm(time_s, label, np.zeros(len(wide), bool)), shapes, rng)

    return _each_fold(leads, count, rng, make)


def runners(leads: Data, count: int, rng: np.random.Generator) -> Data:
    """Give sinus rhythms that speed up or recover, with footsteps and heavy breathing."""

    def make(shapes: Shapes, _: int) -> tuple[Any, pd.DataFrame]:
        fast_s = rng.uniform(0.3, 0.55)
        ends_s = rng.permutation([fast_s, fast_s * rng.uniform(1, 1.9)])
        middle_s, lasts_s = rng.uniform(0, _DURATION_S), log_uniform(rng, 5, 40)
        rhythm = _sinus(
            lambda at_s: np.interp(np.tanh((at_s - middle_s) / lasts_s), [-1, 1], ends_s), rng
        )
        signal, table = _rendered(rhythm, shapes, rng)
        n = len(signal)
        breath = np.sin(2 * np.pi * rng.uniform(0.3, 0.9) * np.arange(n) / RATE_HZ)
        steps = log_uniform(rng, 0.02, 0.3) * augmentation.footsteps(n, RATE_HZ, rng)
        return signal * (1 + rng.uniform(0, 0.3) * breath) + steps, table

    return _each_fold(leads, count, rng, make)


def _drawn_tachycardia(n: int, rng: np.random.Generator) -> np.ndarray:
    """Give wide complexes of one random shape, with no baseline between them."""
    wobble = 1 + 0.05 * augmentation.band_noise(n, RATE_HZ, rng, 0.1, 1)
    phase = 2 * np.pi * np.cumsum(wobble) / (RATE_HZ * rng.uniform(0.27, 0.45))
    overtones = (
        rng.uniform(0.2, 1.2) / k**1.3 * np.sin(k * phase + rng.uniform(0, 7)) for k in range(2, 6)
    )
    return (np.sin(phase) + sum(overtones)) * (2 * wobble - 1)


def ventricular_runs(
    leads: Data, episodes: Data, detector: Any, count: int, rng: np.random.Generator
) -> Data:
    """Put seconds of recorded or drawn ventricular tachycardia into sinus rhythm.

    The detector's beats in them are model-labelled as ventricular.
    """

    def run(fold: int) -> np.ndarray:
        n, recorded = round(log_uniform(rng, 1.1, 8) * RATE_HZ), episodes.held_out(fold).X
        if recorded and rng.random() < 0.5:
            lengths = np.sqrt([one.duration_s for one in recorded])
            one = recorded[rng.choice(len(recorded), p=lengths / lengths.sum())]
            start = rng.integers(max(one.n_samples - round(8 * one.fs), 1))
            part = one.samples(start, min(start + round(8 * one.fs), one.n_samples))
            wave = augmentation.stretch(part, one.fs, RATE_HZ, rng.uniform(0.85, 1.15))[0][:n]
        else:
            wave = _drawn_tachycardia(n, rng)
        wave = (wave - np.median(wave)) * rng.choice([-1, 1]) / (np.ptp(wave) or 1)
        if rng.random() < 0.25:
            wave = np.maximum(wave, np.quantile(wave, rng.uniform(0.05, 0.25)))
        fade = np.minimum(np.minimum(np.arange(len(wave)), np.arange(len(wave))[::-1]) / 8, 1)
        return log_uniform(rng, 0.9, 3.5) * wave * fade

    def make(shapes: Shapes, fold: int) -> tuple[Any, pd.DataFrame]:
        rr_s = log_uniform(rng, 0.48, 1.1)
        time_s, spans_s, waves = _sinus(lambda _: rr_s, rng).time_s[:60], [], []
        for last in (rng.integers(10, 25), rng.integers(35, 50)):
            waves.append(run(fold))
            start_s = time_s[last] + rng.uniform(0.22, 0.4)
            spans_s.append((start_s, start_s + len(waves[-1]) / RATE_HZ))
            time_s[last + 1 :] += spans_s[-1][1] + rng.uniform(0.4, 1.2) - time_s[last + 1]
        rhythm = Rhythm(time_s, np.full(len(time_s), NORMAL), np.zeros(len(time_s), bool))
        signal, table = _rendered(rhythm, shapes, rng)
        for (start_s, _), wave in zip(spans_s, waves, strict=True):
            signal[round(start_s * RATE_HZ) :][: len(wave)] += wave
        found_s = detector.predict([bm.Recording(signal, RATE_HZ)])[0]["time_s"]
        in_run = found_s[np.searchsorted(np.ravel(spans_s), found_s) % 2 > 0]
        # A run in which the detector finds too little would pass for a pause.
        steps_s = (np.diff([a, *in_run[in_run.between(a, b)], b]) for a, b in spans_s)
        if max(map(max, steps_s)) > _SLOWEST_RUN_S:
            return make(shapes, fold)
        added = pd.DataFrame({"time_s": in_run, "label": "ventricular", "af": False})
        return signal, pd.concat([table, added]).sort_values("time_s", ignore_index=True)

    return _each_fold(leads, count, rng, make)


def injured(count: int, rng: np.random.Generator) -> Data:
    """Give drawn beats whose raised ST segment joins the QRS complex and the T wave into one."""
    data, offset_s = Data([], [], []), np.arange(-48, 72) / RATE_HZ
    for _ in range(count):
        rr_s = log_uniform(rng, 0.45, 1.1)
        pace, rise_s = min(rr_s, 1) ** 0.5, rng.uniform(0.005, 0.013)
        end_s, fall_s = pace * rng.uniform(0.15, 0.3), rng.uniform(0.006, 0.02)
        plateau = ops.sigmoid((offset_s + 0.02) / rise_s) * ops.sigmoid((end_s - offset_s) / fall_s)
        bumps = [
            (-pace * rng.uniform(0.16, 0.28), rng.uniform(0.018, 0.035), rng.uniform(0.08, 0.35)),
            (0.015, rng.uniform(0.015, 0.04), rng.uniform(0.2, 0.7)),
            (rng.uniform(0.06, 0.14), rng.uniform(0.008, 0.02), rng.normal(0, 0.1)),
        ]
        beat = rng.uniform(0.3, 0.8) * plateau * (1 + rng.uniform(-1.5, 1) * offset_s)
        beat += sum(high * np.exp(-0.5 * ((offset_s - at) / sd) ** 2) for at, sd, high in bumps)
        at = ops.to_index(_sinus(partial(np.interp, xp=[0], fp=[rr_s]), rng).time_s, RATE_HZ)
        signal: Any = np.convolve(np.bincount(at, rng.lognormal(0, 0.05, len(at))), beat)[48:]
        signal += log_uniform(rng, 0.003, 0.03) * augmentation.noise(len(signal), RATE_HZ, rng)
        signal += rng.uniform(0, 0.2) * augmentation.band_noise(len(signal), RATE_HZ, rng, 0.1, 0.5)
        table = pd.DataFrame({"time_s": at / RATE_HZ, "label": "normal"})
        data += Data([bm.Recording(signal, RATE_HZ)], [table], [NO_FOLD])
    return data
