"""A place for higher layers to watch every `fit`, as MLflow's autolog does."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

# Each takes the estimator and `X`, and gives a context for the fit to run in.
HOOKS: list[Callable[[Any, Any], AbstractContextManager[None]]] = []


def hooked(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a `fit` method in the hooks."""

    @functools.wraps(fit)
    def wrapped(self: Any, *data: Any, **options: Any) -> Any:
        with ExitStack() as contexts:
            for hook in HOOKS:
                contexts.enter_context(hook(self, data[0] if data else options.get("X")))
            return fit(self, *data, **options)

    return wrapped
