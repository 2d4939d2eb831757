"""Answering one inference request: a whole signal, a batch, or the next turn of a sequence."""

import time
from typing import Any

from starlette.responses import Response

from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder
from biomodels_serve.limits import Limits
from biomodels_serve.model import Model
from biomodels_serve.protocol import Call, SequenceParameters
from biomodels_serve.sequences import Id, LiveSequence, Sequences
from biomodels_serve.tensors import Arrays


class Inference:
    """A request to a model's name, and perhaps to a version.

    Attributes
    ----------
    model : Model or None
        The one that answers, once that is known.
    """

    def __init__(
        self,
        name: str,
        version: str | None,
        folder: ModelFolder,
        sequences: Sequences,
        limits: Limits,
    ) -> None:
        self._name, self._version = name, version
        self._folder, self._sequences, self._limits = folder, sequences, limits
        self.model: Model | None = None

    def check_name(self) -> None:
        """Refuse, before its body is read, a request that no model could answer."""
        try:
            self.model = self._folder.get(self._name, self._version)
        except RequestError:
            # A sequence outlives its model's file.
            if self._name not in self._sequences.counts():
                raise

    def answer(self, body: bytearray, json_length: str | None, queued_ns: int) -> Response:
        """Give the response, or raise a `RequestError`."""
        start_ns = time.perf_counter_ns()
        call = Call(body, json_length)
        given, sequence = call.parameters, None
        if given.sequence_id and not given.sequence_start:
            sequence = self._continued(given.sequence_id)
        elif not given.sequence_id and (given.sequence_start or given.sequence_end):
            raise RequestError("sequence_start and sequence_end need a sequence_id other than 0.")
        model = sequence.model if sequence else self.model
        self.model = model = model or self._folder.get(self._name, self._version)
        model.statistics.add("queue", queued_ns, start_ns)
        inputs = call.inputs_for(model)
        model.statistics.add("compute_input", start_ns)

        with model.statistics.timing("compute_infer"):
            if given.sequence_id:
                sequence = sequence or LiveSequence(
                    model, model.stream(inputs, self._limits.max_samples)
                )
                outputs, about = self._take_turn(given.sequence_id, sequence, given, inputs)
            else:
                outputs, about = model.run(inputs, self._limits.max_samples), {}
        with model.statistics.timing("compute_output"):
            return call.response(model, outputs, about)

    def _continued(self, sequence_id: Id) -> LiveSequence:
        sequence = self._sequences.find(self._name, sequence_id)
        if self._version not in (None, own := sequence.model.version):
            raise RequestError(f"This sequence began on version {own}, and stays with it.")
        return sequence

    def _take_turn(
        self, sequence_id: Id, sequence: LiveSequence, given: SequenceParameters, inputs: Arrays
    ) -> tuple[Arrays, dict[str, Any]]:
        stream, about = sequence.stream, dict[str, Any]()
        if given.sequence_start and self._sequences.is_open(self._name, sequence_id):
            about["warning"] = (
                "An open sequence had this sequence_id, and was dropped with its last events. "
                "Times count from this request."
            )
        with self._sequences.turn(sequence_id, sequence, given.sequence_start, given.sequence_end):
            if given.sequence_offset not in (None, stream.received):
                raise RequestError(
                    f"This sequence has {stream.received} samples, but sequence_offset is "
                    f"{given.sequence_offset}. Send from there on, with NaN for any that are lost."
                )
            outputs = stream.push(inputs, given.sequence_end, self._limits.max_samples)
            return outputs, about | {"sequence_samples": stream.received} | stream.describe()
