"""The ways from a recording to figures within a model, and whether those figures can be trusted."""

import warnings
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.pipeline import Pipeline

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.features import RecordingFeatures
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.stages import is_filter, parts_of, stages
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures.readability import refusals
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.intervals import columns_of
from biomodels.ecg.unusable import unusable_spans


class Route(NamedTuple):
    """A feature transformer, with the steps that come before it and the one that comes next."""

    ahead: tuple[Any, ...]
    features: Any
    following: Any

    @property
    def events_key(self) -> str:
        """What is equal for routes that find the same events."""
        return str(joblib.hash([self.features.model, *map(_settings, self.ahead)]))

    @property
    def key(self) -> str:
        """What is equal for routes that give the same figures, as a calibrator's copies do."""
        return str(joblib.hash([self.events_key, _settings(self.features)]))

    def filtered(self, recording: Recording) -> Recording:
        """Give a recording as the transformer gets it."""
        for step in self.ahead:
            (recording,) = step.transform([recording])
        return recording


def routes_of(model: Any) -> list[Route]:
    """List every transformer of ECGs or sounds in a model, however it is composed."""
    routes = {
        id(p): Route((), p, None) for p in parts_of(model) if isinstance(p, RecordingFeatures)
    }
    for pipeline in (part for part in parts_of(model) if isinstance(part, Pipeline)):
        steps = [step for _, step in pipeline.steps if step not in (None, "passthrough")]
        for at, step in enumerate(steps):
            ahead = [one for earlier in steps[:at] for one in stages(earlier)]
            for key in routes.keys() & map(id, parts_of(step)):
                routes[key] = routes[key]._replace(ahead=(*routes[key].ahead, *ahead))
            if id(step) in routes and steps[at + 1 :]:
                routes[id(step)] = routes[id(step)]._replace(following=stages(steps[at + 1])[0])
    return list(routes.values())


def check_filters(routes: list[Route]) -> None:
    """Refuse what a graph can't do to a signal."""
    for route in routes:
        if others := [step for step in route.ahead if not is_filter(step)]:
            raise InputError(
                f"The step {type(others[0]).__name__} can't be exported ahead of "
                f"{type(route.features).__name__}. Leave it out, or store the Pipeline with save()."
            )


def described_leads(
    routes: list[Route], leads: int | None
) -> tuple[int | None, tuple[str, ...], str | None]:
    """Give the number and names of the leads to take, and their unit if the figures rely on it."""
    # A transformer that measures lead by lead knows which leads can stand in for its own.
    by_lead = [route.features for route in routes if hasattr(route.features, "_graph_leads")]
    if len(by_lead) < len(routes):
        count, names = _fitted_leads(routes, leads)
        if not by_lead:
            return count, names, None
    return max(by_lead, key=lambda features: hasattr(features, "leads_"))._graph_leads(leads)


def _fitted_leads(routes: list[Route], leads: int | None) -> tuple[int | None, tuple[str, ...]]:
    known = next((r.features.leads_ for r in routes if hasattr(r.features, "leads_")), ())
    if known is None and leads is None:
        raise InputError(
            "This model was fitted on recordings with different numbers of leads, and a file "
            "takes one number. Give it, as in leads=12 or --leads 12."
        )
    if known and leads not in (None, len(known)):
        raise InputError(
            f"This model was fitted on {len(known)} leads, and would answer otherwise on {leads}. "
            "Leave leads out, or fit it on the leads that it is to take."
        )
    return (len(known), known) if known else (leads, ())


def is_readable(features: Any, recording: AnyRecording, events: Columns) -> Array:
    """Tell whether a summary would give any figures, from NumPy or traced."""
    if features._kind == "audio":
        return features._figures(recording, events)["usable_s"] > 0
    series = BeatSeries(events, unusable_spans(recording, events), recording.duration_s, recording)
    xp = ops.namespace(events["time_s"])
    return ~xp.any(xp.stack([xp.asarray(doubt.holds) for doubt in refusals(series)]))


def is_usable(model: Any, recording: Recording) -> bool:
    """Tell whether an answer rests on the recording: it can be read, and gives some figure."""
    has_figures = False
    for route in {route.key: route for route in routes_of(model)}.values():
        features, own = route.features, route.filtered(recording)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            events = features._event_model().predict([own])[0]
            if not is_readable(features, own, columns_of(events)):
                return False
            summary = features._summarize(own, events)
        has_figures |= not np.isnan([summary[name] for name in features._names]).all()
    return has_figures


def _settings(step: Any) -> Any:
    return type(step).__qualname__, step.get_params(deep=False)
