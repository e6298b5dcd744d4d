"""Describe trainings as `Run`s, and ask for their `Record`s."""

from .records import Record
from .run import Run
from .study import results, trained_model

__all__ = ["Record", "Run", "results", "trained_model"]
