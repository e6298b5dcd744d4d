"""Separation models, at each preset's size, and their checkpoints.

>>> from lossbench import models
>>> import torch
>>> models.build("jumx", preset="cpu")(torch.zeros(1, 16000)).wave.shape
torch.Size([1, 4, 1, 16000])
"""

from .base import Separator
from .checkpoints import load, save
from .presets import MODELS, build, declare, names

__all__ = ["Separator", "build", "declare", "load", "names", "save"]

MODELS.discover(__name__)
