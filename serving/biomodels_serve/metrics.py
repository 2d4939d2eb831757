"""What the host tells Prometheus."""

from collections.abc import Iterator

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from biomodels_serve.folder import ModelFolder
from biomodels_serve.limits import Gate
from biomodels_serve.sequences import Sequences

_ORIGIN = ("registered_model", "registered_version", "run_id")


class Metrics:
    """Counts and times inference requests, and reports the state of the models and the process."""

    def __init__(self, folder: ModelFolder, gate: Gate, sequences: Sequences) -> None:
        self._folder, self._gate, self._sequences = folder, gate, sequences
        self._registry = registry = prometheus.CollectorRegistry()
        self._requests = prometheus.Counter(
            "biomodels_requests", "Inference requests.", ["model", "status"], registry=registry
        )
        self._seconds = prometheus.Histogram(
            "biomodels_request_seconds", "Time to a good answer.", ["model"], registry=registry
        )
        prometheus.ProcessCollector(registry=registry)
        registry.register(folder.activity.registry)
        registry.register(self)

    def record(self, name: str, status: int, seconds: float) -> None:
        """Count one inference request."""
        # Clients choose the name, and every new label would stay in memory.
        model = name if name in self._folder.entries else ""
        self._requests.labels(model, status).inc()
        if status == 200:
            self._seconds.labels(model).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        """Give the gauges as they stand."""
        ready = GaugeMetricFamily("biomodels_model_ready", "1 if served.", labels=["model"])
        broken = GaugeMetricFamily("biomodels_file_broken", "1 if unloadable.", labels=["model"])
        for name, entry in self._folder.entries.items():
            ready.add_metric([name], entry.model is not None)
            broken.add_metric([name], entry.fault is not None)
        yield from (ready, broken)
        yield GaugeMetricFamily("biomodels_requests_open", "Requests in hand.", self._gate.requests)
        yield self._versions()
        yield from self._of_sequences()

    def _versions(self) -> Metric:
        labels = ["model", "version", *_ORIGIN]
        info = GaugeMetricFamily(
            "biomodels_model_info", "1 for each version served.", labels=labels
        )
        for name, entry in self._folder.entries.items():
            for version, model in entry.models.items():
                info.add_metric([name, version, *(model.lineage.get(k, "") for k in _ORIGIN)], 1)
        return info

    def _of_sequences(self) -> Iterator[Metric]:
        counts = self._sequences.counts()
        now = GaugeMetricFamily("biomodels_sequences_open", "Live signals.", labels=["model"])
        expired = CounterMetricFamily(
            "biomodels_sequences_expired", "Live signals that fell idle.", labels=["model"]
        )
        for name in {*self._folder.entries, *counts}:
            now.add_metric([name], counts[name])
            expired.add_metric([name], self._sequences.expired[name])
        yield from (now, expired)

    def text(self) -> bytes:
        """Give all metrics in Prometheus's text format."""
        return prometheus.generate_latest(self._registry)
