"""Losses, models and metrics for comparing ways to train an audio source separator."""

from importlib import import_module
from typing import Any

__all__ = ["__version__", "check", "compare", "evaluate"]

__version__ = "0.1.0"
_HOMES = {"check": ".audit", "compare": ".comparison", "evaluate": ".evaluation"}


def __getattr__(name: str) -> Any:
    """These load on first use, so that importing lossbench does not import torch."""
    if name not in _HOMES:
        raise AttributeError(f"module 'lossbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
