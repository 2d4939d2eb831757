"""Fit the learned cough counter on all sound but the test part, score it there, and publish it."""

from collections.abc import Sequence

import joblib

from biomodels import experiments
from biomodels.cough import CoughCounter
from biomodels.experiments.tracking import log_candidate, log_scores
from training import console, tracking
from training.cough_fitting import add_cache_option
from training.cough_scores import Heard
from training.data.cough_conditions import daily_life
from training.data.cough_parts import DEVELOPMENT, TEST, TRAINING, Sounds

# Chosen from the table that --development prints.
THRESHOLD = 0.6


def fit(model: CoughCounter, sounds: Sounds) -> CoughCounter:
    """Fit a counter on the clips and rooms that may be trained on."""
    free = sounds.free_to_train_on()
    return model.fit(free.X, free.y, rooms=free.rooms)


def main(argv: Sequence[str] | None = None) -> None:
    """Fit one counter. It is the one that is scored, and the one that ships."""
    parser = add_cache_option(tracking.parser(__doc__))
    parser.add_argument("--steps", type=int, help="training steps, in place of the default")
    parser.add_argument(
        "--development",
        action="store_true",
        help="hold out the development part too, score there by threshold, and publish nothing",
    )
    options = parser.parse_args(argv)
    steps = options.steps or (120 if options.quick else None)
    model = CoughCounter(threshold=THRESHOLD, n_steps=steps, random_state=options.seed)
    sounds = Sounds.simulate(options.seed) if options.quick else Sounds.load(options.data)
    if options.development:
        seen, unseen = sounds.part(TRAINING), sounds.part(DEVELOPMENT)
    else:
        seen, unseen = sounds.part(TRAINING, DEVELOPMENT), sounds.part(TEST)

    free = seen.free_to_train_on()
    with tracking.run("cough", "CoughCounter", options, free.X, free.y):
        model = joblib.Memory(options.cache, verbose=0).cache(fit)(model, seen)
        heard = Heard(model, unseen, daily_life(unseen, codecs=False))
        for condition, row in heard.by_condition().iterrows():
            log_candidate(str(condition), {"condition": condition}, row.to_dict())
        log_scores("false", heard.by_kind())
        if options.development:
            console.show("On the development part", heard.by_threshold(), 3)
            return
        marked = unseen.marked()
        tracking.publish(model, "cough", experiments.evaluate(model, marked.X, marked.y), options)


if __name__ == "__main__":
    main()
