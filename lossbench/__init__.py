"""Losses, models and metrics for comparing ways to train an audio source separator."""

__all__ = ["__version__"]

__version__ = "0.1.0"
