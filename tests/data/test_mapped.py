"""Memory-mapped reading gives what the decoders give."""

import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from lossbench import audio, data
from lossbench.data.mixing import mapped
from lossbench.training import Run, results

SMOKE = dict(preset="smoke", steps=1, sdr_only=True)


@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT", "PCM_24", "PCM_U8"])
@pytest.mark.parametrize(("start", "length"), [(0, None), (10, 50), (990, 50)])
def test_a_wav_file_reads_as_libsndfile_reads_it(subtype, start, length, monkeypatch):
    soundfile.write("a.wav", np.random.default_rng(0).uniform(-1, 1, (1000, 2)), 8000, subtype)
    wave, rate = mapped.read(Path("a.wav"), 0, start, length)
    assert rate == 8000 and torch.equal(wave, audio.read("a.wav", start=start, length=length)[0])
    if subtype in ("PCM_16", "FLOAT"):  # these need no decoder
        monkeypatch.setattr(audio, "read", None)
        assert torch.equal(mapped.read(Path("a.wav"), 0, start, length)[0], wave)


def test_a_damaged_wav_file_is_still_named():
    soundfile.write("nan.wav", np.full(100, np.nan), 8000, "FLOAT")
    soundfile.write("cut.wav", np.zeros(8000), 8000, "PCM_16")
    os.truncate("cut.wav", 5000)
    for name in "nan.wav", "cut.wav", "gone.wav":
        with pytest.raises(ValueError, match=name):
            mapped.read(Path(name))


def test_songs_are_decoded_once_and_the_batches_stay_the_same(musdb, monkeypatch):
    corpus = data.load("musdb18", root := musdb("musdb18"), sample_rate=44100, channels=2)
    before = corpus.batch(np.random.default_rng(0), 2, 1.0)
    results([Run(corpus="musdb18", data=root, **SMOKE)])
    assert len(list(Path("cache/decoded").glob("*.wav"))) == 2 * 5
    monkeypatch.setattr(audio, "read", None)  # so nothing more can be decoded
    corpus.prepare()
    after = corpus.batch(np.random.default_rng(0), 2, 1.0)
    torch.testing.assert_close(after, before, rtol=0, atol=2 / 32768)


def test_a_changed_song_is_decoded_again(musdb):
    corpus = data.load("musdb18", musdb("musdb18"))
    corpus.prepare()
    os.utime(corpus.songs("train")[0].mixture.path, (0, 0))
    corpus.prepare()
    assert len(list(Path("cache/decoded").glob("*.wav"))) == 3 * 5


def test_without_room_it_says_so_and_reads_the_songs_as_they_are(musdb, monkeypatch, capsys):
    monkeypatch.setattr(mapped, "SPARE_BYTES", 2**60)
    corpus = data.load("musdb18", musdb("musdb18"))
    corpus.prepare()
    assert corpus.batch(np.random.default_rng(0), 1, 0.2).any()
    assert "has no room" in capsys.readouterr().out and not list(Path().glob("cache/decoded/*"))
