"""Users' own labelled folders, and folders that are not what they were said to be."""

from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import audio, data


def made(*names):
    for name in names:
        audio.write(Path("mine", name), 0.1 * torch.randn(4000), 8000)
    for stray in "README.txt", ".DS_Store", "__MACOSX/a.wav", "artwork/cover.jpg":
        Path("mine", stray).parent.mkdir(exist_ok=True)
        Path("mine", stray).write_text("not audio")
    return Path("mine")


def used(name, root):
    """Each split's files."""
    corpus = data.load(name, root)
    files = {
        "stems": lambda song: [stem.path for stem in song.stems],
        "voices": lambda mix: [voice.path for voice in mix.voices],
        "clips": list,
    }[name]
    splits = (corpus.items(split) for split in ("train", "valid", "test"))
    return [{path for item in items for path in files(item)} for items in splits]


def owners(name, root):
    return [{path.parent.name for path in held} for held in used(name, root)]


def test_songs_and_speakers_are_held_out_whole():
    root = made(*(f"{k}/{name}.wav" for k in range(8) for name in ("a", "b")))
    for name, task, sizes in ("stems", "music", [5, 1, 2]), ("voices", "speech", [4, 2, 2]):
        assert data.identify(root, task) == name
        splits = owners(name, root)
        assert list(map(len, splits)) == sizes and len(set.union(*splits)) == 8
    assert data.load("voices", root).batch(np.random.default_rng(0), 3, 0.2).shape == (
        3,
        2,
        1,
        3200,
    )


def test_every_class_is_in_every_split_and_no_clip_in_two():
    root = made(*(f"{kind}/{k}.flac" for kind in ("dog", "rain") for k in range(3)))
    assert data.identify(root, "universal") == "clips"
    assert owners("clips", root) == [{"dog", "rain"}] * 3
    assert sum(map(len, used("clips", root))) == len(set.union(*used("clips", root))) == 6
    assert next(data.load("clips", root).examples("test")).sources.shape == (4, 1, 48000)


def test_your_own_split_is_kept_also_with_musdbs_names():
    stems = "bass", "drums", "vocals", "other", "mixture", "accompaniment"
    root = made(*(f"{song}/{k}.wav" for song in ("Train/a", "Train/b", "test/c") for k in stems))
    assert data.identify(root) == "stems" and owners("stems", root) == [{"a"}, {"b"}, {"c"}]
    assert data.CORPORA["stems"]().describe(root)["sources"] == ["vocals", "drums", "bass", "other"]
    audio.write(root / "test/c/bass.wav", torch.zeros(9), 8000)
    assert next(data.load("stems", root).examples("test")).sources.shape == (4, 1, 8000)


@pytest.mark.parametrize(
    "name",
    [k for k, v in data.CORPORA.items() if "/" in v.layout and v.origin != "mini"] + ["recordings"],
)
def test_a_wrong_folder_shows_what_was_found_and_what_was_expected(name):
    Path("wrong/holiday").mkdir(parents=True)
    Path("wrong/taxes.pdf").touch()
    with pytest.raises(ValueError, match=r"wrong holds holiday/, taxes\.pdf\. Expected .*(/|wav)"):
        data.load(name, "wrong").items("train")


def test_a_stray_recording_among_the_speakers_does_no_harm(two_mix):
    root = two_mix("libri2mix")
    audio.write(next(root.rglob("s1")) / "my test.wav", torch.zeros(9), 8000)
    corpus = data.load("libri2mix", root)
    assert [len(corpus.items(split)) for split in ("train", "valid", "test")] == [3] * 3
