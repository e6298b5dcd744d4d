"""Separation models, at three sizes, and their checkpoints.

>>> from lossbench import models
>>> sum(p.numel() for p in models.build("jumx", preset="cpu").parameters())
566028
"""

from .base import Separator
from .checkpoints import load, save
from .presets import build, names

__all__ = ["Separator", "build", "load", "names", "save"]
