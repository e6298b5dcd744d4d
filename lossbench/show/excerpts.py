"""Test audio for the pages, and whose it is."""

import re
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

from .. import audio, data
from ..data import Example, folders
from ..training import Run
from . import parameters

MINI_MUSIC = "Music Delta, MedleyDB, CC BY-NC-SA 4.0"


def available(run: Run, splits: Iterable[str]) -> Run:
    """`run`; or, if these splits of its corpus cannot be had, the same on synthetic audio."""
    try:
        for split in splits:
            run.open_corpus().items(split)
    except data.Unavailable:
        # The songs' codec band-limits the stems, which makes ISR, SIR and SAR unreliable.
        synthetic = run.task.recipes["smoke"]["corpus"]
        return run.but(corpus=synthetic, sdr_only=synthetic == "embedded_music")
    return run


def excerpt(run: Run, index: int, seconds: float, rate: int, channels: int) -> Example:
    """The stretch of a test item in which its quietest active source is loudest."""
    corpus = run.open_corpus(rate, channels)
    if isinstance(corpus, data.Music):
        songs = corpus.songs("test")
        name, mixture, sources = corpus.example(songs[index % len(songs)])
    else:
        *_, (name, mixture, sources) = islice(corpus.examples("test"), index + 1)
    length = min(round(seconds * rate), mixture.shape[-1])
    active = sources[sources.flatten(1).any(1)] if sources.any() else sources
    energy = active.square().sum(1).unfold(-1, length, rate // 2).sum(-1)  # [source, start]
    start = int(energy.amin(0).argmax()) * (rate // 2)
    keep = slice(start, start + length)
    return Example(name, mixture[:, keep], sources[..., keep])


def credit(run: Run, example: Example) -> str:
    """A sentence that says what `example`, from this run's corpus, is."""
    why = "" if run.preset == "smoke" else ", as the real {} could not be fetched"
    if run.corpus == "embedded_music":
        return f"This is “{example.name}”, a synthetic song{why.format('songs')}."
    if run.corpus == "embedded_events":
        return f"These sounds are synthetic{why.format('recordings')}."
    if run.corpus == "embedded_speech":
        return f"These voices are synthetic{why.format('recordings')}."
    if run.corpus == "mini_speech":
        *others, last = source_names(example).values()
        noise = " The noise is from ESC-10 (Piczak, CC BY 3.0)." * ("noisy" in run.corpus_options)
        readers = f"{', '.join(others)} and {last}"
        return f"These are {readers} of LibriSpeech (Panayotov et al., CC BY 4.0).{noise}"
    if run.corpus == "mini_music":
        return f"This is the test song “{example.name}”: {MINI_MUSIC}."
    if run.corpus in folders.LAYOUTS:
        return f"This is “{example.name}”, from your folder. It was held out from training."
    if isinstance(corpus := run.open_corpus(), data.Events):
        clips = ", ".join(path.stem for path in corpus.clips("test", example))
        return (
            f"This test mixture is made from the clips {clips} of ESC-10 (Piczak, CC BY 3.0), "
            "whose README names each one's author."
        )
    if isinstance(corpus, data.FUSS):
        return f"This is the test mixture “{example.name}”, from FUSS (CC BY 4.0)."
    if isinstance(corpus, data.Music):
        corpus_name = "DSD100" if run.corpus == "dsd100" else "MUSDB18"
        return f"This is the test song “{example.name}”, from {corpus_name}."
    return f"This is “{example.name}”, which was held out from training."


def example_recordings(preset: str, runs: str | Path) -> tuple[Path, str]:
    """A folder of unlabelled mixtures under `runs`, and a sentence that says what they are."""
    run = Run(model="tdcnpp", objective="mixit", preset="smoke" if preset == "smoke" else "cpu")
    run = available(run, ["train", "valid"])
    folder = Path(parameters.folder("runs", runs), f"example_{run.corpus}")
    corpus = run.open_corpus()
    for index, example in enumerate(chain(corpus.examples("valid"), corpus.examples("train"))):
        if len(source_names(example)) > 1 and not (path := folder / f"{index}.wav").exists():
            audio.write(path, example.mixture, 16000)
    real = "clips from ESC-10 (Piczak, CC BY 3.0)"
    return folder, f"It holds mixtures of {real if 'mini' in run.corpus else 'synthetic sounds'}."


def source_names(example: Example) -> dict[int, str]:
    """The slots that hold a sound, and each one's class where the mixture's name gives it."""
    classes = example.name.partition(":")[2].replace("_", " ").split("+")
    active = example.sources.flatten(1).any(1).nonzero()[:, 0].tolist()
    named = re.match(r"\d+:", example.name) and len(classes) > max(active, default=0)
    return {k: classes[k] if named else f"source {k + 1}" for k in active}
