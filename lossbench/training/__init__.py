"""Describe each training as a `Run`, and ask `results` for its `Record`."""

from . import objectives  # noqa: F401 (which declares those that a Run can name)
from .judging import fit_jnd, fit_surrogate
from .launch.collect import results, trained_model
from .run import Run
from .stored.records import Record

__all__ = ["Record", "Run", "fit_jnd", "fit_surrogate", "results", "trained_model"]
