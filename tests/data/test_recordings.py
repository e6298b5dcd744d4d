import numpy as np
import pytest
import torch

from lossbench import audio, data
from lossbench._core.errors import InputError
from lossbench.training import Run

SPLITS = "train", "valid", "test"


def pieces(root):
    corpus = data.load("recordings", root)
    return [corpus.items(split) for split in SPLITS]


def test_every_sounding_file_is_used_once_whatever_its_format(recordings):
    (recordings / "day 1" / "loop").symlink_to(recordings)
    found = sorted((each.path.name, each.start) for split in pieces(recordings) for each in split)
    assert found == [
        ("=f.aiff", 0),
        *[("[c] *é*.flac", 44100 * second) for second in (0, 5, 10)],
        ("a.wav", 0),
        ("b.WAV", 0),
        ("d.ogg", 0),
        *[("e.mp3", 48000 * second) for second in (0, 5)],
        *[("g.m4a", 44100 * second) for second in (0, 5)],
    ]


def test_crops_are_mono_at_one_rate_and_level(recordings):
    corpus = data.load("recordings", recordings, sample_rate=8000)
    batch = corpus.batch(np.random.default_rng(0), 64, 1.0)
    level = 20 * (batch.square().mean(-1).sqrt() / 0.05).log10()
    assert batch.shape == (64, 1, 1, 8000) and 3 < level.abs().max() < 5.01
    heard = {e.name: e.mixture[0] for split in SPLITS for e in corpus.examples(split)}
    wave = heard["e.mp3 at 5 s"]  # a glide, from 1800 to 1920 Hz by then
    assert len(wave) == 16000 and 1800 <= torch.fft.rfft(wave).abs().argmax() / 2 <= 1920


def test_whole_files_are_held_out_where_there_are_enough(tmp_path):
    for k in range(20):
        audio.write(tmp_path / f"{k}.wav", torch.randn(4000 * (200 if k == 0 else 10)), 4000)
    train, valid, test = ({each.path.name for each in split} for split in pieces(tmp_path))
    assert "0.wav" in train and len(train) + len(valid) + len(test) == 20
    assert len(valid) == len(test) == 4


def test_two_short_files_do_not_stand_for_three_long_ones(tmp_path):
    for k, seconds in enumerate([600, 600, 600, 10, 10]):
        audio.write(tmp_path / f"{k}.wav", torch.randn(1000 * seconds), 1000)
    assert list(map(len, pieces(tmp_path))) == [292, 36, 36]


def test_the_two_crops_of_an_example_come_from_different_files(tmp_path):
    for k in 1, 2, 3:
        audio.write(tmp_path / f"{k}.wav", torch.sin(0.5 * k * torch.arange(4000 * 60)), 4000)
    corpus = data.load("recordings", tmp_path, sample_rate=4000)
    batch = corpus.batch(np.random.default_rng(0), 60, 0.5)
    first, second = torch.fft.rfft(batch).abs().argmax(-1).reshape(-1, 2).T
    assert (first != second).all()


def test_one_long_file_is_split_by_time_and_its_silence_left_out(tmp_path):
    wave = torch.randn(44100 * 50)
    wave[44100 * 10 : 44100 * 20] *= 1e-3
    audio.write(tmp_path / "long.wav", wave, 44100)
    starts = [[each.start // 44100 for each in split] for split in pieces(tmp_path)]
    assert list(map(len, starts)) == [4, 2, 2]
    assert sorted(np.concatenate(starts)) == [0, 5, 20, 25, 30, 35, 40, 45]


def test_the_key_follows_the_audio_alone(recordings):
    def key():
        return Run(model="tdcnpp", objective="mixit", corpus="recordings", data=recordings).key

    before = key()
    (recordings / "more notes.txt").touch()
    assert key() == before
    audio.write(recordings / "a.wav", torch.ones(400), 8000)
    assert key() != before


@pytest.mark.parametrize("content", [b"", b"not audio"])
def test_a_damaged_file_is_named(recordings, content):
    (recordings / "bad.mp3").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.mp3"):
        pieces(recordings)


def test_too_little_audio_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds nothing\. Expected audio"):
        pieces(tmp_path)
    audio.write(tmp_path / "one.wav", torch.randn(80000), 8000)
    with pytest.raises(InputError, match="too little sound: 2 pieces"):
        pieces(tmp_path)
