"""Rebuild all shipped weights from one seed."""

import importlib
import sys
from collections.abc import Sequence
from contextlib import suppress

from training import tracking

# The next five learn from the beat detector's output, and quality from the labels' too.
SCRIPTS = (
    "beats",
    "labels",
    "quality",
    "af",
    "rhythm",
    "waves",
    "dotsinsky",
    "mmd",
    "hull",
    "cough",
)


def main(argv: Sequence[str] | None = None) -> None:
    """Run each training script with the same options."""
    arguments = sys.argv[1:] if argv is None else list(argv)
    tracking.parser(__doc__).parse_args(arguments)
    for name in SCRIPTS:
        print(f"Training {name}", flush=True)
        with suppress(tracking.DigestsWritten):
            importlib.import_module(f"training.{name}").main(arguments)


if __name__ == "__main__":
    main()
