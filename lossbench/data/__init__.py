"""Corpora, and the training batches that are mixed from them."""

from .corpora import identify, load, names
from .mini import Unavailable, fetch
from .music import Example, Music

__all__ = ["Example", "Music", "Unavailable", "fetch", "identify", "load", "names"]
