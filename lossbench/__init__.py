"""Losses, models and metrics for comparing ways to train an audio source separator."""

__version__ = "0.1.0"
