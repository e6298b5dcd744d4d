"""The shipped model `vocals`: its recipe, and how it compares with full-size systems."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from .. import audio, models
from ..data import RatedSong
from ..data.corpora.listening import RATE
from ..metrics import si_snr
from ..separate import separate
from ..study.systems import Systems
from ..training.scorers.clips import Denoised
from .mir1k import Singing


class AnySong(Singing, name="vocals"):
    """MIR-1K's recipe, for a model that is to separate songs of any kind."""

    scorer, method = Denoised, dict(recipe="vocals")
    settings = Singing.settings | dict(corpus=("embedded_music", "pooled_songs", "pooled_songs"))
    on_gpu = Singing.on_gpu | dict(corpus="pooled_songs")
    own_corpus = "pooled_songs"


def against_full_size(songs: list[RatedSong], names: Iterable[str]) -> Systems:
    """The SI-SNR that the vocals of `sisec18` gain in mono, by its systems and by ours."""
    shipped, gains = {name: models.load(name) for name in names}, defaultdict(list)
    for song in songs:
        estimates, voice = (each.mean(-2) for each in song.read())
        mixture = voice + audio.read(song.accompaniment_file)[0].mean(0)[: len(voice)]
        found = {k: separate(model, mixture[None], RATE)[0, 0] for k, model in shipped.items()}
        for name, estimate in (found | dict(zip(song.systems, estimates, strict=True))).items():
            gains[name].append([float(si_snr(estimate, voice) - si_snr(mixture, voice))])
    values = {name: {"si_snr_i": np.array(each)} for name, each in gains.items()}
    return Systems(values, [song.name for song in songs], ["vocals"], {})
