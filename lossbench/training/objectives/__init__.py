"""Objectives: what one training step minimises, for each training method."""

from ..parts import OBJECTIVES
from .base import PIT, Supervised, declare

__all__ = ["PIT", "Supervised", "declare"]

OBJECTIVES.discover(__name__)
