"""The name by which counters stored in format 1 refer to their network."""

from biomodels.core.temporal import TemporalNetwork

__all__ = ["TemporalNetwork"]
