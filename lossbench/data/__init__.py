"""Corpora, and the training batches that are mixed from them."""

from .corpora import Corpus, identify, load, names
from .events import Events
from .fuss import FUSS
from .judgements import flawed, synthetic_judgements
from .mini import Unavailable, fetch
from .music import Example, Music
from .recordings import Recordings
from .speech import Speech

__all__ = [
    "FUSS",
    "Corpus",
    "Events",
    "Example",
    "Music",
    "Recordings",
    "Speech",
    "Unavailable",
    "fetch",
    "flawed",
    "identify",
    "load",
    "names",
    "synthetic_judgements",
]
