"""The training mixtures of the model `vocals`, on a miniature of tones."""

from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import audio, data
from lossbench.cli import main
from lossbench.data.corpora import cc0, mir1k, pooled
from lossbench.data.mixing import augmentation, produced
from lossbench.data.mixing.songs import Song, Stem
from lossbench.papers.vocals import against_full_size
from lossbench.training import Run, results
from lossbench.training.stored.lookup import shipped_run

RATE = 16000


def song(name, *tones):
    """Each stem is (hertz, amplitude)."""
    paths = [Path(name, f"{k}.wav") for k in range(len(tones))]
    for path, (hertz, amplitude) in zip(paths, tones, strict=True):
        audio.write(
            path, amplitude * torch.sin(2 * np.pi * hertz / RATE * torch.arange(RATE)), RATE
        )
    return Song(name, tuple(map(Stem, paths)))


@pytest.fixture
def miniature(monkeypatch):
    collections = [
        produced.Collection([song("loud", (400, 0.9), (2000, 0.9))], 0.75, 0.5),
        produced.Collection([song("faint", (800, 0.01), (3000, 0.01), (5000, 0.1))], 0.25, 0.5),
    ]
    held = {split: [song(split, (600, 0.1), (4000, 0.1))] for split in ("valid", "test")}
    monkeypatch.setattr(pooled, "training", lambda: collections)
    monkeypatch.setattr(pooled, "held_out", held.get)


def test_stems_are_drawn_by_their_shares_at_one_level_and_stay_in_their_source(
    miniature, monkeypatch
):
    effects = "DRIVEN", "ECHOED", "VOICE_IN_A_HALL", "BAND_IN_A_HALL", "VARIETY"
    for name in "SECOND_VOICE", "SECOND_BAND", *effects:
        monkeypatch.setattr(produced, name, 0)
    batch = data.load("pooled_songs").batch(np.random.default_rng(0), 400, 0.1)[:, :, 0]
    levels = batch.square().mean(-1).sqrt()
    torch.testing.assert_close(levels, torch.tensor([0.04, 0.05]).expand(400, 2), atol=1e-3, rtol=0)
    heard = torch.fft.rfft(batch).abs() > 5  # [example, source, 10 Hz]
    assert [(10 * x.nonzero()[:, 0]).tolist() for x in heard.any(0)] == [
        [400, 800],
        [2000, 3000, 5000],
    ]
    assert heard[:, 0, 40].float().mean() == pytest.approx(0.75, abs=0.06)


def test_a_hall_follows_the_sound_and_dies_away():
    click = torch.zeros(1, 3 * RATE).index_fill_(1, torch.tensor([RATE // 2]), 1)
    for seed in range(10):
        tail = (augmentation.in_a_hall(click, np.random.default_rng(seed), RATE) - click)[
            0
        ].square()
        assert 10**-2 <= tail.sum() <= 10**-0.3
        assert tail[: RATE // 2].sum() < 1e-9 and tail[-RATE // 2 :].sum() < 1e-6 * tail.sum()


def test_an_echo_is_one_later_and_quieter_copy():
    click = torch.zeros(1, RATE).index_fill_(1, torch.tensor([100]), 1)
    for seed in range(10):
        (wave,) = augmentation.echoed(click, np.random.default_rng(seed), RATE)
        first, second = wave.nonzero()[:, 0].tolist()
        assert (first, wave[first]) == (100, 1) and 240 <= second - first <= 6400
        assert 0.158 < wave[second] < 0.631


def test_a_run_is_scored_by_its_vocals_gain_on_the_held_out_songs(miniature):
    run = Run(corpus="pooled_songs", model="dpcrn", preset="smoke", transpose=2)
    trained, floor, ideal = results([run, run.oracle("mixture"), run.oracle("irm")])
    assert (trained.scores.items, trained.scores.sources) == (["test"], ["vocals"])
    assert run.oracle("median_kernel").task is run.task
    assert floor.test_score == pytest.approx(0, abs=0.01) and ideal.test_score > 30


def test_no_song_that_validates_or_is_played_is_trained_on(monkeypatch):
    monkeypatch.setattr(cc0, "two_stems", lambda title: [Path(title)] * 2)
    monkeypatch.setattr(mir1k.MIR1K, "songs", lambda *_: [])
    monkeypatch.setattr(pooled.SmallMusic, "real", False)
    trained = {song.name for each in pooled.training() for song in each.songs}
    assert set(cc0.listed()) - trained == {pooled.HELD_OUT}
    valid = {song.name for song in pooled.held_out("valid")}
    assert valid and not valid & trained


def test_the_shipped_model_splits_a_stereo_song_into_two_stems_that_add_up():
    song = next(data.load("embedded_music", sample_rate=44100, channels=2).examples("test"))
    audio.write("song.mp3", 0.5 * song.mixture[:, :88200], 44100)
    assert main(["separate", "song.mp3", "--model", "vocals"]) == 0
    (voice, rate), (band, _) = (audio.read(f"stems/{k}.wav") for k in ("vocals", "accompaniment"))
    assert rate == 44100
    torch.testing.assert_close(voice + band, audio.read("song.mp3")[0], atol=1e-4, rtol=0)


def test_on_professional_songs_it_scores_as_recorded_and_above_the_four_stem_model(mini):
    try:
        songs = data.rated_songs("sisec18", download=False)
    except data.Unavailable:
        pytest.skip("needs the listening tests in LOSSBENCH_DATA")
    table = against_full_size(songs, ["vocals", "music"])
    assert table.mean("vocals") > 7.5 and table.difference("vocals", "music").low > 0
    assert table.mean("vocals") == pytest.approx(
        results([shipped_run("vocals")])[0].test_score, abs=0.2
    )
