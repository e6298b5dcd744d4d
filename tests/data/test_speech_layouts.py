"""Folders of speakers, of classes, of ready-made mixtures and of recordings."""

import copy
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import data
from lossbench._core.errors import InputError
from lossbench.cli import main
from lossbench.data.examples import source_names
from lossbench.study import Study
from lossbench.training import Record, folders

LAYOUTS = runpy.run_path(str(Path(__file__).parents[1] / "layouts.py"))
RATE, put, sound, songs, files = map(LAYOUTS.get, ["RATE", "put", "sound", "songs", "files"])
SPLITS = "train", "valid", "test"


@pytest.fixture
def read(capsys):
    """Opens a folder as a study does. Gives the corpus's name, the corpus, and the line."""

    def read(task="speech", root="mine", **options):
        found = folders.corpus({"path": str(root)} | options, task)
        corpus = data.load(found["corpus"], root, sample_rate=RATE, **found["corpus_options"])
        (line,) = capsys.readouterr().out.splitlines()
        return found["corpus"], corpus, line

    return read


def mixtures(splits=SPLITS, sources=("s1", "s2"), pattern="{source}/{song}.wav", **sums):
    for split in splits:
        songs(f"mine/{split}", [f"{split[-3:]}{k}" for k in "ab"], sources, pattern, **sums)


@pytest.mark.parametrize(
    ("splits", "pattern"),
    [
        (SPLITS, "{source}/{song}.wav"),
        (SPLITS, "{song}/{source}.wav"),
        (["tr", "cv", "tt"], "{source}/{song}.wav"),
        (["train-100", "dev", "test"], "{source}/{song}.wav"),
    ],
)
def test_folders_of_sources_and_mixtures_are_not_three_speakers(read, splits, pattern):
    mixtures(splits, pattern=pattern, mix=["s1", "s2"])
    name, corpus, line = read()
    assert name == "mixtures" and "2 test mixtures of s1, s2, each the sum of its sources" in line
    for example in corpus.examples("test"):
        sources = [sound(example.name, source) for source in ("s1", "s2")]
        np.testing.assert_array_equal(example.sources[:, 0], sources)
        np.testing.assert_array_equal(example.mixture[0], sum(sources))
    crop = corpus.batch(np.random.default_rng(0), 1, 1.0)[0]
    assert any(torch.equal(crop, each.sources) for each in corpus.examples("train"))


def test_three_speakers_of_librimix_train(capsys):
    splits, voices = [f"wav8k/min/{x}" for x in ("train-100", "dev", "test")], ["s1", "s2", "s3"]
    mixtures(splits, [*voices, "noise"], mix_clean=voices, mix_both=[*voices, "noise"])
    run = dict(model="tdcnpp", objective="pit", recipe="speech", preset="smoke", steps=1)
    Path("run.json").write_text(json.dumps(run | {"data": "mine"}))
    assert main(["train", "run.json"]) == 0
    assert "Passed over: noise/ in 3 folders; mix_both/ in 3" in capsys.readouterr().out
    (record,) = map(Record.load, Path("runs").glob("*.json"))
    assert record.scores.values["si_snr_i"].shape == (2, 3) and record.scores.items[0] == "esta"


def test_noisy_mixtures_are_read_from_their_files_and_several_kinds_are_asked_about(read):
    mixtures(sources=["s1", "s2", "noise"], mix=["s1", "s2", "noise"])
    _, corpus, line = read()
    example = next(corpus.examples("test"))
    assert "read from mix" in line and len(example.sources) == 2
    noise = example.mixture - example.sources.sum(0)
    np.testing.assert_array_equal(noise[0], sound(example.name, "noise"))
    mixtures(sources=["s1", "s2", "noise"], mix_both=["s1", "noise"])
    with pytest.raises(InputError, match=r"several kinds of mixtures: mix, mix_both.*--mixture"):
        read()
    assert "read from mix_both" in read(mixture="mix_both")[2]


def test_numbered_folders_with_no_mixtures_are_asked_about(read):
    mixtures()
    with pytest.raises(InputError, match=r"--corpus mixtures .* or --corpus voices"):
        read()
    assert "2 test mixtures" in read(corpus="mixtures")[2]
    assert "with s1, s2 in both training and test" in read(corpus="voices")[2]


def test_a_mixture_without_one_of_its_sources_is_named(read):
    mixtures(mix=["s1", "s2"])
    Path("mine/test/s2/esta.wav").unlink()
    with pytest.raises(InputError, match=r"test/s1/esta\.wav has no partner in s2"):
        read()


def test_mixtures_and_songs_are_not_taken_for_classes_or_speakers(read):
    mixtures(mix=["s1", "s2"])
    with pytest.raises(InputError, match=r"a folder mix, which may hold mixtures.*--corpus clips"):
        read("universal")
    with pytest.raises(InputError, match=r"seems to hold stems .* for the task music"):
        read("speech", songs("band", "abcdef"))
    pairs = (f"{split}/{kind}/1.wav" for split in SPLITS for kind in ("clean", "noisy"))
    with pytest.raises(InputError, match="a folder noisy, which may hold mixtures"):
        read("speech", files("denoising", *pairs))
    with pytest.raises(InputError, match="Expected <class>"):
        read("universal", files("flat", *(f"{x}/{k}.wav" for x in SPLITS for k in range(3))))


def speakers(corpus):
    return [{x.speaker for mix in corpus.items(split) for x in mix.voices} for split in SPLITS]


def test_librispeechs_speakers_are_not_its_chapters(read):
    for k, split in enumerate(["train-clean-100", "dev-clean", "test-clean"]):
        for who, chapter in (f"{k}1", 7), (f"{k}1", 8), (f"{k}2", 9):
            put(f"mine/LibriSpeech/{split}/{who}/{chapter}/{who}-{chapter}-0001.flac")
    assert speakers(read()[1]) == [{"01", "02"}, {"11", "12"}, {"21", "22"}]


def test_folders_in_folders_are_asked_about(read):
    files("mine", *(f"id{k}/video{k}{n}/1.wav" for k in range(6) for n in "ab"))
    with pytest.raises(InputError, match=r"the speaker may be video0a or id0.*--level 1"):
        read()
    assert set.union(*speakers(read(level=2)[1])) == {f"id{k}" for k in range(6)}
    assert len(set.union(*speakers(read(level=1)[1]))) == 12
    with pytest.raises(InputError, match="not 3 folders deep"):
        read(level=3)


def test_splits_may_lie_inside_the_classes(read):
    files("mine", *(f"{x}/{split}/{split}.wav" for x in ("dog", "train") for split in SPLITS))
    _, corpus, line = read("universal")
    assert "of the classes dog, train." in line
    for split in SPLITS:
        expected = [[Path(f"mine/{x}/{split}/{split}.wav")] for x in ("dog", "train")]
        assert corpus.items(split) == expected


def test_what_lies_outside_a_speakers_folder_is_named(read):
    files("mine", "intro.wav", "a/more/1.wav", *(f"{x}/1.wav" for x in "abcdef"))
    Path("mine/b/2.wav").symlink_to("gone.wav")
    assert read()[2].endswith("Passed over: intro.wav, a/more/; b/2.wav (a link to nothing).")


def test_recordings_name_their_silent_files(read):
    put("mine/hush.wav", np.zeros(99))
    line = read("unlabelled", files("mine", *(f"{k}.wav" for k in range(6))))[2]
    assert line.endswith("2 test pieces from 6 files. Passed over: hush.wav (silent).")


def test_librimix_names_the_folders_that_it_leaves(two_mix, read):
    root = two_mix("libri2mix")
    files(next(root.rglob("min")), "test/mix_both/1-2-3_4-5-6.wav")
    assert read("speech", root)[2].endswith("mixtures of libri2mix. Passed over: test/mix_both/.")


@pytest.mark.parametrize("task", ["speech", "universal"])
def test_a_sources_name_is_its_folders_as_typed(task):
    names = ["A$AP #1 Ke$ha", "C++", "a+b", "12:30", "snake_case", "Ünï 語"]
    files("mine", *(f"{name}/{k}.wav" for name in names for k in range(3)))
    example = Study(task=task, data="mine", preset="smoke").excerpt(3, seconds=0.5)
    found = [x.removeprefix("speaker ") for x in source_names(example).values()]
    assert len(set(found)) == (2 if task == "speech" else 4) and set(found) <= set(names)
    assert example.name == "3:" + "+".join("speaker_" * (task == "speech") + x for x in found)
    name, _, _ = example
    assert json.loads(json.dumps(name)) == name
    for again in pickle.loads(pickle.dumps(example)), copy.deepcopy(example):
        assert source_names(again) == source_names(example)


def test_a_title_that_looks_like_a_joined_label_is_not_split():
    example = data.Example("1999: Sun+Moon", torch.ones(1, 4), torch.ones(2, 1, 4))
    assert source_names(example) == {0: "source 1", 1: "source 2"}
