"""The delineator as an estimator."""

from typing import Any, Self

from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg import marks
from biomodels.ecg.delineation import Delineator
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.mmd import morphology, paper, peaks, ranges, slow_waves, waves
from biomodels.ecg.mmd.waves import Settings
from biomodels.metrics.waves import BOUNDARIES

# Our choice: a wave that seems to end this near an edge or a gap may go on behind it.
_EDGE_MARGIN_S = 0.01

# Our choices: what the parameters may be, and those of their defaults that aren't the papers'.
_RANGES = {
    "baseline_s": (0.1, 2),
    "noise_s": (0, 0.05),
    "r_scale_s": (0.004, 0.2),
    "qrs_scale_s": (0.004, 0.1),
    "p_scale_s": (0.004, 0.2),
    "t_scale_s": (0.004, 0.2),
    "min_wave": (0.001, 1),
}
_RULES = ("extended", "paper")

# Without `fit`, a T wave ends where it has gone flat. Its extremum would shorten every QT.
_UNTUNED_TAILS = {"t_off_s": 1.0}


class MMDDelineator(Delineator):
    """Marks P waves, QRS complexes and T waves by the multiscale morphological derivative.

    This is the method of Sun, Chan and Krishnan [1]_. It works without `fit`, at any gain and
    polarity. ``predict`` gives ``time_s``, any further columns of the detector, and the wave
    columns ``p_on_s`` to ``t_off_s``, with NaN for a wave that is missing or cut off.

    ``score`` is minus the mean error of the boundaries in ms, with a missed one as 150 ms off.

    Parameters
    ----------
    detector : ECG estimator, optional
        Gives the beats, such as ``pretrained("beats")``. By default the method finds its own.
    baseline_s : float
        Length of the opening that finds the baseline. The closing is 1.5 times as long.
    slow_baseline_s : float or None
        The same for the baseline of P and T waves, which is found with the complexes cut out. With
        None they keep the first, which at the paper's length flattens a broad T wave.
    noise_s : float
        Length of the element that removes noise.
    r_scale_s, qrs_scale_s, p_scale_s, t_scale_s : float
        Scales of the transform for finding beats, the limits of the complex, P waves and T waves.
    min_wave : float
        Where the lower threshold is sought, as a share of the R waves' height in the transform.
        A P, Q or S wave below that threshold is missing, as is a T wave below half of it.
    rules : {"extended", "paper"}
        ``"paper"`` runs the paper's own steps 4 to 7, at its one scale in place of `qrs_scale_s`,
        `p_scale_s` and `t_scale_s`, and with one baseline. Nothing is tuned then, and fitted values
        aren't used. It serves for comparison: its intervals are too far off to measure with.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Recordings that ``predict`` works on at once.

    Attributes
    ----------
    settings_ : dict of str to float
        The tuned `baseline_s`, `noise_s`, `qrs_scale_s`, `p_scale_s` and `t_scale_s`.
    tail_shares_ : dict of str to float
        How far each boundary is moved from its extremum to where the wave has gone flat, from 0
        to 1. Without `fit`, only the end of T is moved, and all the way.
    offsets_s_ : dict of str to float
        What is added to each boundary, to remove its median error.

    Notes
    -----
    Departures from the paper, under either `rules`:

    - The signal is resampled to 250 Hz. The baseline is the mean of equation 8's and its mirror
      image, and "R" is the complex's largest peak of either sign, so that polarity doesn't matter.
    - Signs follow equation 7 where the text contradicts it.
    - Each histogram covers 6 s, and its valley is sought within a factor of two of a set level.
    - Beats are found at a smaller scale. A beat must also be the largest within 0.22 s, half as
      large as all in the 0.45 s before it, and 5 times the local median of the transform.

    The paper leaves some things open, which ``"paper"`` settles thus:

    - An extremum is the top within 12 ms, and the two feet of a wave have its peak between them.
    - The complex ends at the minima of steps 5 and 6, or without them at the maxima of step 4.
    - A T wave that starts with a minimum is inverted. No search passes the next complex.

    ``"extended"`` replaces steps 4 to 7:

    - The limits of the complex have a smaller scale than the paper's 58 ms, at which the R wave
      hides the start of a Q wave. The complex runs on for as long as the transform is high or the
      signal is steep, and Q and S are its lowest points. An onset 0.16 s or more before R is
      sought again with limits three times as high.
    - P and T are sought with the complexes cut out, after a short moving mean. Each is the
      strongest extremum with two feet in a range that follows the heart rate, not the first.
      Extrema count less far from the wave's usual place, and near the isoelectric level. They
      count more where the two beats on each side have one too.
    - A wave that peaks outside its range is missing, as is the P wave of a PR over about 0.52 s.
      So is a P wave that doesn't stand out from the noise.

    References
    ----------
    .. [1] Sun Y, Chan KL, Krishnan SM (2005). Characteristic wave detection in ECG signal using
       morphological transform. BMC Cardiovascular Disorders 5:28.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, truth = bm.datasets.simulate_ecg(10, fs=360, random_state=0)
    >>> beats = MMDDelineator().predict([recording])[0]
    >>> len(beats) == len(truth), round(float((beats.t_off_s - beats.qrs_on_s).median()), 1)
    (True, 0.4)
    """

    _must_learn = False

    def __init__(
        self,
        detector: Any = None,
        *,
        baseline_s: float = morphology.OPENING_S,
        slow_baseline_s: float | None = 0.5,
        noise_s: float = morphology.NOISE_S,
        r_scale_s: float = 0.028,
        qrs_scale_s: float = 0.024,
        p_scale_s: float = morphology.SCALE_S,
        t_scale_s: float = 0.08,
        min_wave: float = 0.025,
        rules: str = "extended",
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.detector = detector
        self.baseline_s = baseline_s
        self.slow_baseline_s = slow_baseline_s
        self.noise_s = noise_s
        self.r_scale_s = r_scale_s
        self.qrs_scale_s = qrs_scale_s
        self.p_scale_s = p_scale_s
        self.t_scale_s = t_scale_s
        self.min_wave = min_wave
        self.rules = rules
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Tune the filter, the scales and the tails, and remove each mark's bias.

        Tuning starts from the given values, and counts the errors of both marks and intervals.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame, optional
            ``time_s`` and the onsets and ends of the waves, NaN where unmarked. The minute from
            each table's first beat is used. Without `y`, the parameters stay as they were given.
        """
        from biomodels.ecg.training import mmd_tuning

        recordings = self._recordings(X)
        for name in ("detector_", "settings_", "tail_shares_", "offsets_s_"):
            self.__dict__.pop(name, None)
        self._template_settings = None
        if y is None:
            return self
        recordings, references = self._labelled(recordings, y, ["time_s", *BOUNDARIES])
        pairs = zip(recordings, references, strict=True)
        strips = [mmd_tuning.marked_minute(*pair) for pair in pairs if len(pair[1])]
        if not strips:
            raise InputError("Every table in y is empty. Give at least one marked beat.")
        if self.detector is not None:
            self._fit_detector(recordings, references)
        if self.rules == "paper":
            return self
        beats = [self._detector._predict_one(part) for part, _ in strips]
        tuned = mmd_tuning.tune(strips, beats, self._settings, self.min_wave, self.slow_baseline_s)
        self.settings_ = tuned.settings._asdict()
        self.tail_shares_, self.offsets_s_ = tuned.tail_shares, tuned.offsets_s
        return self

    @property
    def _settings(self) -> Settings:
        given = {name: getattr(self, name) for name in Settings._fields}
        return Settings(**(given if self.rules == "paper" else getattr(self, "settings_", given)))

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        # Its offsets were fitted with one baseline, and before that for the extrema.
        if version < 4:
            self.slow_baseline_s = None
        if version < 3 and hasattr(self, "offsets_s_"):
            self.tail_shares_ = getattr(self, "tail_shares_", {})

    def _default_detector(self) -> ECGEstimator:
        return peaks.RPeakDetector(self.r_scale_s)

    def _check_params(self) -> None:
        super()._check_params()
        for name, (lowest, highest) in _RANGES.items():
            check_range(name, getattr(self, name), lowest, highest)
        if self.slow_baseline_s is not None:
            check_range("slow_baseline_s", self.slow_baseline_s, *_RANGES["baseline_s"])
        if self.rules not in _RULES:
            raise InputError(f"rules must be one of {list(_RULES)}, got {self.rules!r}.")

    def _annotation_reach(self, fs: float) -> Reach:
        # A P wave depends on its neighbours, each on the T wave before it, and so on. Most of that
        # lies within the reach of the thresholds, which those beats don't need.
        baseline_s = max(self._settings.baseline_s, self.slow_baseline_s or 0)
        return peaks.reach(fs, baseline_s, ranges.LONGEST_RR_S + slow_waves.NEIGHBOURS_S)

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        settings, time_s = self._settings, beats["time_s"]
        x = peaks.filtered(signal, fs, settings.baseline_s, settings.noise_s)
        if self.rules == "paper":
            found = paper.delineate(x, time_s, self.min_wave)
        else:
            shares = getattr(self, "tail_shares_", _UNTUNED_TAILS)
            limits = waves.delineate(x, time_s, settings, self.min_wave, self.slow_baseline_s)
            found = limits.with_tails(shares)
            for name, offset_s in getattr(self, "offsets_s_", {}).items():
                found[name] = found[name] + offset_s
        return marks.without_cut_waves(marks.in_order(found, time_s), signal, fs, _EDGE_MARGIN_S)
