"""Ectopic beats: their shares and counts, and their couplets and runs."""

from biomodels.ecg.figures.evidence import Evidence, Figures, withheld

KINDS = ("ventricular", "supraventricular")

# This many ectopic beats in a row are a run, and one fewer a couplet.
SHORTEST_RUN = 3

# A count is in doubt if more beats are than this share of it, this share of all, and this number.
_OF_COUNT, _OF_ALL, _FEW = 0.5, 0.01, 2

# The doubt of one beat spreads to less than this many on each side.
_DOUBT_REACH = 2

# Among this many beats, noise shows by making half as many unusable ectopic beats as usable ones.
_NOISE_BEATS = 61


def _names(kind: str) -> tuple[str, ...]:
    counts = (f"{kind}_{name}" for name in ("percent", "beats", "couplets", "runs"))
    return (*counts, f"longest_{kind}_run")


ECTOPY = ("ectopic_percent", "ectopic_beats", *(name for kind in KINDS for name in _names(kind)))


def ectopy_figures(evidence: Evidence) -> Figures:
    """Count the ectopic beats among the usable ones."""
    if "label" not in evidence.beats:
        return withheld(ECTOPY, "this model doesn't label beats")
    label, usable = evidence.beats["label"], evidence.usable
    ectopic = int((usable & (label != "normal")).sum())
    figures: Figures = {"ectopic_percent": 100 * ectopic / usable.sum(), "ectopic_beats": ectopic}
    if (label[usable] == "ectopic").any():
        return withheld(ECTOPY, "this model doesn't tell the kinds of ectopic beats") | figures
    for kind in KINDS:
        lengths = evidence.runs(usable & (label == kind))["beats"]
        runs = lengths[lengths >= SHORTEST_RUN]
        figures |= {
            f"{kind}_percent": 100 * lengths.sum() / usable.sum(),
            f"{kind}_beats": int(lengths.sum()),
            f"{kind}_couplets": int((lengths == SHORTEST_RUN - 1).sum()),
            f"{kind}_runs": len(runs),
            f"longest_{kind}_run": int(max(runs, default=0)),
        }
        if reason := _doubt(evidence, kind):
            figures |= withheld(("ectopic_percent", "ectopic_beats", *_names(kind)), reason)
    return figures


def _doubt(evidence: Evidence, kind: str) -> str | None:
    """Tell if too many beats of a kind may be left out though real, or counted though noise."""
    usable, labelled = evidence.usable, evidence.beats["label"] == kind
    counted, left_out = labelled & usable, labelled & ~usable
    limit = max(_OF_COUNT * counted.sum(), _OF_ALL * usable.sum(), _FEW)

    before, after = (usable.shift(k, fill_value=False) for k in (_DOUBT_REACH, -_DOUBT_REACH))
    if (lone := (left_out & before & after).sum()) > limit:
        return f"{lone:,} more beats may be {kind} or noise"
    noisy, clean = (
        beats.rolling(_NOISE_BEATS, center=True, min_periods=1).sum()
        for beats in (left_out, counted)
    )
    if (suspect := (counted & (2 * noisy >= clean)).sum()) > limit:
        return f"{suspect:,} of {counted.sum():,} {kind} beats lie amid noise that looks like them"
    return None
