"""Corpora, and the training batches that are mixed from them."""

# Imports run one way: corpora/ (named ones) uses folders/ (a user's own), which uses mixing/.

from .._core.downloads import Unavailable
from .corpora import Corpus, identify, load, names
from .corpora.fuss import FUSS
from .corpora.listening import RatedSong, rated_songs
from .corpora.mini import fetch
from .examples import Example
from .judgements import flawed, synthetic_judgements
from .mixing.events import Events
from .mixing.music import Music
from .mixing.recordings import Recordings
from .mixing.speech import Speech
from .reader import CORPORA, Reader, declare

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

CORPORA.discover(f"{__name__}.corpora")
