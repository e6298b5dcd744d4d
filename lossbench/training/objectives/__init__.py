"""Objectives: what one training step minimises, for each training method."""

from ..parts import OBJECTIVES
from .base import PIT, Supervised, declare
from .enhancement import Enhancement

__all__ = ["PIT", "Enhancement", "Supervised", "declare"]

OBJECTIVES.discover(__name__)
