"""The singing-voice protocol of Huang, Kim, Hasegawa-Johnson and Smaragdis (2014)."""

import copy
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from ..data import Example, Unavailable
from ..data.corpora.pooled import HELD_OUT
from ..study import Study, excerpts
from ..study.claims import Claim, Claims, checks, ours
from ..study.tables import Row, Table
from ..training import Record
from ..training.run import Run
from ..training.scorers.clips import Clips, Vocals
from ..training.stored.records import Scores
from .guso import MASKS, SPECTRAL, TEMPORAL, WAVES, WITH_SOAP, Music, in_mono_at_16_khz, twice

SHARED_BACKING = "stool_4_", "leon_5_", "yifen_2_"
"""Test songs with the lyrics, and so probably the backing track, of a training song."""
FAMILIES = "l2_mask", "l2_freq", "l1_freq", "l1_time", "sisdr_time", "sa_sdr"
"""The losses of the long runs: on masks, on magnitudes and on waveforms, plain and in decibels."""


class Singing(Music, name="mir1k"):
    """Trained as other music is, but always in mono at 16 kHz, as MIR-1K was recorded."""

    scorer: ClassVar[type[Clips]] = Vocals
    searched_rates, pools, widens = {"cpu": [3e-3, 1e-2]}, True, True
    baselines, control = ("median_kernel", "nearest_neighbour", "nmf", "equaliser"), "nmf"
    method = dict(recipe="mir1k")  # which the synthetic songs would not imply
    settings = Music.settings | dict(
        corpus=("embedded_music", "mir1k", "mir1k"),
        validate_every=(4, 300, 344),
        seconds=(0.5, 2.0, 4.0),  # the shortest clip
        postfilter=("softmask",) * 3,
    )
    on_gpu = Music.on_gpu | dict(corpus="mir1k", postfilter="softmask")
    own_corpus = "mir1k"

    def model_options(self, run: Run) -> dict[str, Any]:
        return in_mono_at_16_khz(run)


def baselines(base: Run) -> dict[str, Run]:
    """The separators with no network, on the voice and the accompaniment."""
    if base.reader.count > 2:
        base = base.but(corpus_options=base.corpus_options | {"two_stems": True})
    return {name: base.oracle(name) for name in base.task.baselines}


def stronger(study: Study) -> Study:
    """The same study of DPCRN, with short runs that choose its learning rates."""
    study = copy.copy(study)
    study.use(model="dpcrn", transpose=6, **WITH_SOAP)
    if study.base.preset == "cpu":
        short = study.lasting(study.base.but(batch_size=study.given_batch_size or 4), 600)
        study.base = short.but(validate_every=short.steps)
    return study


def longer(study: Study, losses: Iterable[str]) -> dict[str, Run]:
    """Each loss's long run of DPCRN, at the rate that did best in the short ones."""
    tuned = stronger(study).tuned(losses, widen=True)
    return {name: study.lasting(run, 4000) for name, run in tuned.items()}


def also_raw(runs: dict[str, Run]) -> dict[str, Run | tuple[Run, str]]:
    """Two rows for each run: after its soft mask, and as the model leaves it."""
    return {**runs, **{f"{name}, raw": (run, "none") for name, run in runs.items()}}


def on_other_songs(run: Run) -> Run:
    """The same model, tested on the CC0 songs; or at `smoke`, on synthetic ones."""
    return run.but(trial={"corpus": "embedded_music" if run.preset == "smoke" else "cc0_songs"})


def song_to_play(preset: str, index: int = 8) -> tuple[Example, str]:
    """Some seconds of one CC0 song, and their credit; or else of a synthetic song."""

    def played(run: Run) -> tuple[Example, str]:
        clip = excerpts.excerpt(run, index, seconds=8, rate=16000, channels=1)
        return clip, excerpts.credit(run, clip._replace(name=clip.name.partition(",")[0]))

    if preset != "smoke":
        with suppress(Unavailable):
            return played(Run(corpus="cc0_songs", corpus_options={"song": HELD_OUT}))
    options = {"two_stems": preset != "smoke"}  # as the preset's models have
    return played(Run(preset=preset, corpus="embedded_music", corpus_options=options))


def without_shared_backing(table: Table) -> Table:
    """The same records, less the clips of `SHARED_BACKING`."""

    def kept(record: Record) -> Record:
        items, sources, values = record.scores
        places = [k for k, item in enumerate(items) if not item.startswith(SHARED_BACKING)]
        values = {metric: each[places] for metric, each in values.items()}
        return replace(record, scores=Scores([items[k] for k in places], sources, values))

    return Table({k: Row(list(map(kept, x.records)), x.postfilter) for k, x in table.rows.items()})


# The claims that the book tests, by table.


def _benchmark(table: Table) -> Claims:
    best = table.ranked()[0]
    claims = {
        "On MIR-1K, L2 on magnitudes beats the three losses on masks": ("l2_freq", MASKS),
        "On MIR-1K, the six losses on waveforms beat l2_freq": (WAVES, "l2_freq"),
        "On MIR-1K, spectrogram losses beat their waveform twins": (SPECTRAL, TEMPORAL),
        "On MIR-1K, L1 beats L2": (["l1_freq", "l1_time"], ["l2_freq", "l2_time"]),
        "On MIR-1K, sisdr_time, the best on the mini songs, beats l2_freq": (
            "sisdr_time",
            "l2_freq",
        ),
        "On MIR-1K, the best of 18 other losses beats l2_freq": Claim(best, "l2_freq", best_of=18),
    }
    theirs = {"A discriminative term raises the GNSDR": Claim("dissimilarity", "l2_freq")}
    return ours(claims) | theirs | checks({"On MIR-1K, l2_freq beats NMF": ("l2_freq", "nmf")})


def _longer(table: Table) -> Claims:
    spectra, waves = list(FAMILIES[1:3]), list(FAMILIES[3:])
    raw = {name: f"{name}, raw" for name in FAMILIES}
    claims: dict[str, Any] = {
        "With DPCRN, l2_freq beats l2_mask": ("l2_freq", "l2_mask"),
        "With DPCRN, l1_freq beats l2_freq": ("l1_freq", "l2_freq"),
        "With DPCRN, three losses on waveforms beat l2_freq": (waves, "l2_freq"),
        "With DPCRN, sa_sdr beats l1_time": (raw["sa_sdr"], raw["l1_time"]),
        "The soft mask helps the losses on magnitudes": (spectra, [raw[k] for k in spectra]),
        "The soft mask harms the losses on waveforms": ([raw[k] for k in waves], waves),
    }
    small = table.beside("mir1k")
    both = Table({f"{k}, jumx": row for k, row in small.rows.items()} | table.rows)
    if all(name in table and name in small for name in FAMILIES):
        leads = [*waves, *["l2_freq, jumx"] * 3], [*(f"{k}, jumx" for k in waves), *["l2_freq"] * 3]
        trails = ["l2_mask", "l2_freq, jumx"], ["l2_mask, jumx", "l2_freq"]
        claims |= {
            "The waveform losses' lead grows with DPCRN": twice(both.difference(*leads)),
            "l2_mask trails by less with DPCRN": twice(both.difference(*trails)),
        }
    return ours(claims)


def _longer_on_other_songs(table: Table) -> Claims:
    words = "On the CC0 songs, DPCRN's three losses on waveforms beat l2_freq"
    return ours({words: (list(FAMILIES[3:]), "l2_freq")})


def _other_songs(table: Table) -> Claims:
    best = [name for name in table.trained if name != "l2_freq"]
    return ours({"On the CC0 songs, MIR-1K's best losses still beat l2_freq": (best, "l2_freq")})


CLAIMS = {
    "mir1k": _benchmark,
    "mir1k/longer": _longer,
    "mir1k/other_songs": _other_songs,
    "mir1k/longer_other_songs": _longer_on_other_songs,
}
