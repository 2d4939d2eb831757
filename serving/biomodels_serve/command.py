"""Serve a folder's NAME.onnx or NAME/VERSION/model.onnx on the Open Inference Protocol."""

import argparse
import logging
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import uvicorn

from biomodels_serve import __version__
from biomodels_serve.app import create_app
from biomodels_serve.folder import ModelFolder, logger
from biomodels_serve.limits import Limits

_TOKEN = "BIOMODELS_SERVE_TOKEN"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")

# Longer than a load balancer's usual minute, so that it never reuses a closing connection.
_KEEP_ALIVE_S = 75
_SHUTDOWN_S = 120

_LIMITS = {
    "max_body_mb": (float, "largest request; more gets 413"),
    "max_samples": (int, "longest signal, at the model's rate; more gets 400"),
    "max_requests": (int, "most requests in hand; more get 429"),
    "min_kb_per_s": (float, "slowest upload; one that falls 30 s behind gets 408"),
    "workers": (int, "requests that run at once"),
    "max_sequences": (int, "most open sequences; more get 429"),
    "max_sequence_mb": (float, "memory of all open sequences; more get 429"),
    "sequence_idle_s": (float, "a sequence expires after this long without a request"),
}


def main(argv: Sequence[str] | None = None) -> None:
    """Run the host until SIGTERM or Ctrl-C, and then finish the requests in hand."""
    parser = _parser()
    options = parser.parse_args(argv)
    if not 0 <= options.port < 2**16:
        parser.error(f"--port must be from 0 to 65535, got {options.port}.")
    token = os.environ.get(_TOKEN)
    if token is not None and not (token := token.strip()):
        parser.error(f"{_TOKEN} is empty. Put a secret in it, or unset it.")

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        folder = ModelFolder(options.models)
    except OSError as error:
        parser.error(f"{options.models} must be a folder of ONNX files: {error.strerror}.")
    if not folder.entries:
        logger.warning("%s has no ONNX file yet, so the host isn't ready.", options.models)
    if options.host not in _LOOPBACK and not token:
        logger.warning("Anyone who reaches %s can use this host. Set %s.", options.host, _TOKEN)

    # uvicorn raises the signal again once it has shut down, which would count as a crash.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    uvicorn.run(
        create_app(folder, Limits(**{name: getattr(options, name) for name in _LIMITS}), token),
        host=options.host,
        port=options.port,
        workers=1,
        ws="none",
        log_config=None,
        access_log=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "biomodels-serve",
        description=__doc__,
        epilog=f"If {_TOKEN} is set, requests must carry it as a bearer token.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("models", type=Path, metavar="MODELS_DIR", help="watched for changes")
    parser.add_argument("--host", default=_LOOPBACK[0], help="address to listen on")
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one")
    for name, (kind, meaning) in _LIMITS.items():
        flag, default = f"--{name.replace('_', '-')}", getattr(Limits, name)
        parser.add_argument(flag, type=_positive(kind), default=default, metavar="N", help=meaning)
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def positive(text: str) -> float:
        if not 0 < (value := kind(text)) < math.inf:
            raise ValueError(text)
        return value

    return positive
