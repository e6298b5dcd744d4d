"""Builds folders of tiny audio files, as other programs and corpora leave them."""

import os
import zlib
from pathlib import Path

import numpy as np
import soundfile

RATE, LENGTH = 4000, 4000
FOUR = "vocals", "drums", "bass", "other"


def sound(*key, length=LENGTH):
    """Noise [time] that depends only on the key, on a grid that every lossless format holds."""
    rng = np.random.default_rng(zlib.crc32(ascii(key).encode()))
    return rng.integers(-1024, 1024, length) / 32768


def put(path, wave=None, rate=RATE):
    """Write [time] or [time, channel] as 16 bits, with a fixed time of change."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        wave = sound(str(path)) if wave is None else wave
        soundfile.write(file, wave, rate, format=path.suffix[1:].upper())
    os.utime(path, ns=(10**18, 10**18))
    return path


def songs(root, titles="abc", sources=FOUR, pattern="{song}/{source}.wav", **sums):
    """Each song's sources, and under each name in `sums` the sum of the sources that it lists."""
    for song in titles:
        waves = {source: sound(song, source) for source in sources}
        waves |= {name: sum(waves[x] for x in parts) for name, parts in sums.items()}
        for source, wave in waves.items():
            put(Path(root, pattern.format(song=song, source=source)), wave)
    return Path(root)


def files(root, *names):
    for name in names:
        put(Path(root, name))
    return Path(root)


def _titled():
    names = (f"{x}/{x} - {y}.wav" for x in ("Né 1", "b.c", "Train") for y in ("Lead Vox", "2nd"))
    return files("mine", *names)


def _with_extras():
    songs("mine", "abcd", mixture=FOUR, accompaniment=FOUR[1:])
    return files("mine", "a/old takes/bass.wav", "backup/a/bass.wav", "backup/a/other.wav")


def _split(*splits):
    return [f"{split}/{split[:2]}{k}" for split in splits for k in range(2)]


def _labelled(folders, count):
    return files("mine", *(f"{x}/{k}.wav" for x in folders for k in range(count)))


READ_BEFORE = {
    "four stems": ("music", lambda: songs("mine", "abcdefgh")),
    "sums and backups": ("music", _with_extras),
    "two stems": ("music", lambda: songs("mine", sources=["vocals", "instrumental"])),
    "three stems": ("music", lambda: songs("mine", sources=["vocals", "bass", "instrumental"])),
    "five stems": ("music", lambda: songs("mine", sources=[*FOUR, "piano"])),
    "numbers alike": ("music", lambda: songs("mine", sources=["01 Drums", "02 Gtr 1", "Gtr 2"])),
    "titles": ("music", _titled),
    "songs s1 to s3": ("music", lambda: songs("mine", ["s1", "s2", "s3"], "ab")),
    "songs named Piano": ("music", lambda: songs("mine", ["Piano", "Guitar", "Strings"])),
    "a click in all": ("music", lambda: songs("mine", sources=["click", "vocals"])),
    "splits": ("music", lambda: songs("mine", _split("Train", "dev", "test"))),
    "no valid": ("music", lambda: songs("mine", _split("train", "test"))),
    "classes": ("universal", lambda: _labelled(["sea_waves", "train", "a+b"], 4)),
    "split classes": (
        "universal",
        lambda: _labelled(["train/a", "train/b", "test/a", "test/b"], 3),
    ),
    "speakers": ("speech", lambda: _labelled([f"s{k}" for k in range(1, 9)], 2)),
    "split speakers": ("speech", lambda: _labelled(_split("train", "val", "test"), 2)),
    "recordings": ("unlabelled", lambda: _labelled([".", "b", "a/z", "a b", "test"], 2)),
}
"""Folders that the release read correctly, each with its task."""


def identity(task, root):
    """A study's run key in format 1, with a fixed name for the folder; and its audio's digest."""
    from lossbench.study import Study
    from lossbench.training import format1

    run = Study(task=task, data=root, preset="smoke").base
    corpus = run.open_corpus(RATE)
    example, batch = next(corpus.examples("test")), corpus.batch(np.random.default_rng(0), 4, 0.2)
    signs = (np.sign(x.numpy()).astype("int8").tobytes() for x in (example.sources, batch))
    return [
        [*format1.names(run)][-1].but(data="DATA").key,
        example.name,
        zlib.crc32(b"".join(signs)),
    ]
