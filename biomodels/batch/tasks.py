"""The base of what a command does with one recording."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from biomodels import io
from biomodels.batch.inputs import Input
from biomodels.core.recording import Recording
from biomodels.io.reader import Kind

Summary = dict[str, Any]

# Given the summary and a path for each of the task's endings, it writes the files.
Writer = Callable[[Summary, dict[str, Path]], None]

REPORT = ".report.html"


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A model with the options of a command. A rerun with an equal task skips what is finished.

    Attributes
    ----------
    kind : {"ecg", "audio", "imu"}
        The recordings to look for in a folder.
    endings : tuple of str
        The files written for each recording, after its name.
    headline : str
        A pattern for the figures that a batch shows of each recording.
    shown_if_any : tuple of str
        The figures that a terminal leaves out unless they are over zero.
    """

    kind: ClassVar[Kind]
    endings: ClassVar[tuple[str, ...]]
    headline: ClassVar[str]
    shown_if_any: ClassVar[tuple[str, ...]] = ()

    model: Any
    model_name: str
    model_version: str | None = None  # in MLflow's registry
    fs: float | None = None

    @abstractmethod
    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give a recording's figures, and a function that writes its tables and report."""

    def other_inputs(self) -> list[Path]:
        """List the files that the task reads beside the recording's own."""
        return []


@dataclass(frozen=True, kw_only=True)
class SignalTask(Task):
    """A task on one channel, which is read in blocks."""

    channel: str | int | None = None
    unit: str | None = None
    partial: bool = False

    def _find(self, source: Input) -> tuple[Recording, pd.DataFrame, Summary]:
        recording = io.read(
            source.path, self.channel, fs=self.fs, unit=self.unit, lazy=True, partial=self.partial
        )
        about = {"channel": " + ".join(recording.channels), "fs": recording.fs}
        return recording, self.model.predict([recording])[0], about
