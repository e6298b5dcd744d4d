"""Seeded random folders, whose true contents the test knows: for the reader, and for pairing."""

import random
import runpy
import unicodedata
from pathlib import Path

import numpy as np
import pytest

from lossbench import data
from lossbench._core.errors import InputError
from lossbench._evaluation.pairing import pair
from lossbench.training import folders

LAYOUTS = runpy.run_path(str(Path(__file__).with_name("layouts.py")))
RATE, put, sound = map(LAYOUTS.get, ["RATE", "put", "sound"])
TITLES = ["Alpha", "The Other Side", "Café", "A$AP #1", "99 Drums", "M.E.R.C. - Mix It", "夜", "No"]
TITLES += ["Master of None", "Bass (Live)", "[x] + y", "Test", "Train 2"]
SOURCES = ["vocals", "drums", "bass", "other", "piano", "backing vocals", "kazoo", "flûte"]
STYLES = ["{source}", "{number:02} {source}", "{title} - {source}", "{title}_({source})"]
STYLES += ["{number}_{title}_{source}"]
SUMS = ["Master", "Full Mix", "mixture", "final export"]
LENGTH = 1000
SEEDS = [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 40))]


def track(rng, folder, title, sources, gain=1):
    """Write a song in a random style. Gives each source's files, and those of its sums."""
    style, case = rng.choice(STYLES), rng.choice([str, str.title, str.upper])
    form, suffix = rng.choice(["NFC", "NFD"]), rng.choice(["wav", "flac", "WAV"])
    folder = Path(folder, unicodedata.normalize(form, title), rng.choice(["", "", "Stems"]))
    waves, written = {x: gain * sound(title, x, length=LENGTH) for x in sources}, {}
    for number, source in enumerate(rng.sample(sources, len(sources)), 1):
        name = style.format(source=case(source), number=number, title=title)
        sides = [".L", ".R"] if rng.random() < 0.2 else [""]
        names = (unicodedata.normalize(form, f"{name}{side}.{suffix}") for side in sides)
        written[source] = {put(folder / each, waves[source]) for each in names}
    others = [
        put(folder / f"{x}.wav", sum(waves.values())) for x in rng.sample(SUMS, rng.randrange(2))
    ]
    (folder / "._vocals.wav").write_text("hidden")
    return written, others


@pytest.mark.parametrize("seed", SEEDS)
def test_every_source_is_found_once_and_every_other_file_is_named(seed, capsys):
    rng = random.Random(seed)
    titles, sources = rng.sample(TITLES, rng.randint(3, 5)), rng.sample(SOURCES, rng.randint(2, 5))
    top = Path("mine", rng.choice(["", "export/v2"]))
    splits = ["train", "valid", "test", "train", "test"] if rng.random() < 0.5 else [""] * 5
    truth, others = [], [put(Path("mine", x)) for x in rng.sample(["demo.wav", "fx/1.wav"], 1)]
    for title, split in zip(titles, splits, strict=False):
        written, sums = track(rng, top / split, title, sources)
        truth.append((split, {frozenset(paths) for paths in written.values()}, title))
        others += sums

    options = folders.corpus("mine", "music")["corpus_options"]
    left = capsys.readouterr().out.partition("Passed over: ")[2]
    assert all(path.name in left or f"{path.parent.name}/" in left for path in others)
    corpus, seen = data.load("stems", "mine", sample_rate=RATE, **options), []
    assert len(corpus.sources) == len(sources)
    slots = set()
    for split in "train", "valid", "test":
        for song in corpus.songs(split):
            files = {frozenset(stem.files) for stem in song.stems}
            ((given, _, title),) = (each for each in truth if each[1] == files)
            assert given in ("", split)
            seen.append(title)
            for slot, wave in enumerate(corpus.example(song).sources[:, 0].numpy()):
                (source,) = (
                    x for x in sources if np.array_equal(wave, sound(title, x, length=LENGTH))
                )
                slots.add((slot, source))
    assert sorted(seen) == sorted(titles) and len(slots) == len(sources)


@pytest.mark.parametrize("seed", SEEDS)
def test_files_pair_with_their_own_partners_and_never_with_a_stand_in(seed):
    rng = random.Random(seed)
    titles, sources = rng.sample(TITLES, rng.randint(2, 3)), rng.sample(SOURCES, rng.randint(2, 4))
    truth = set()
    for title in titles:
        one, other = track(rng, "ref", title, sources)[0], track(rng, "est", title, sources, 0.5)[0]
        truth |= {(frozenset(one[x]), frozenset(other[x])) for x in sources}

    def paired():
        tracks, _ = pair(Path("ref"), Path("est"))
        both = (x for each in tracks for x in zip(each.references, each.estimates, strict=True))
        return {tuple(frozenset(x.stem.files) for x in each) for each in both}, tracks

    assert paired()[0] == truth
    # One estimate of the last track becomes a different source with a similar name.
    source = rng.choice(sources)
    for path in other[source]:
        path.unlink()
    stand_in = put(path.with_name(f"{rng.choice(['lead', 'electric'])} {source}.wav"))
    found, tracks = paired()
    (error,) = (each.error for each in tracks if each.error)
    assert found < truth and isinstance(error, InputError) and stand_in.name in str(error)
