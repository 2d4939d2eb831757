"""A model's counts and times, as Triton's statistics extension gives them."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STAGES = (
    *("success", "fail", "queue", "compute_input", "compute_infer", "compute_output"),
    *("cache_hit", "cache_miss"),
)


class Statistics:
    """What one version of a model has done since it was loaded. Any thread may add to it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._ns: Counter[str] = Counter()
        self._last_ms = 0

    def add(self, stage: str, since_ns: int, until_ns: int | None = None) -> None:
        """Count a stage of a request between two `time.perf_counter_ns`, or until now."""
        with self._lock:
            self._counts[stage] += 1
            self._ns[stage] += (until_ns or time.perf_counter_ns()) - since_ns
            self._last_ms = time.time_ns() // 10**6

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Count a stage, unless it fails."""
        start_ns = time.perf_counter_ns()
        yield
        self.add(stage, start_ns)

    def describe(self) -> dict[str, Any]:
        """Give the extension's fields. The host joins no requests, and has no cache."""
        with self._lock:
            return {
                "last_inference": self._last_ms,
                "inference_count": self._counts["success"],
                "execution_count": self._counts["compute_infer"],
                "inference_stats": {
                    stage: {"count": self._counts[stage], "ns": self._ns[stage]}
                    for stage in _STAGES
                },
                "batch_stats": [],
                "memory_usage": [],
            }
