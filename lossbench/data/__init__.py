"""Corpora, and the training batches that are mixed from them."""

from .._core.downloads import Unavailable
from .corpora import Corpus, identify, load, names
from .events import Events
from .fuss import FUSS
from .judgements import flawed, synthetic_judgements
from .listening import RatedSong, rated_songs
from .mini import fetch
from .music import Example, Music
from .reader import CORPORA, Reader, declare
from .recordings import Recordings
from .speech import Speech

__all__ = [
    "FUSS",
    "Corpus",
    "Events",
    "Example",
    "Music",
    "RatedSong",
    "Reader",
    "Recordings",
    "Speech",
    "Unavailable",
    "declare",
    "fetch",
    "flawed",
    "identify",
    "load",
    "names",
    "rated_songs",
    "synthetic_judgements",
]

CORPORA.discover(__name__)
