import numpy as np
import pytest
import torch

from lossbench import audio, data
from lossbench.data.mixing.songs import Song, Stem


@pytest.mark.parametrize("edition", ["musdb18", "musdb18hq"])
def test_official_layouts_are_split_ordered_and_streamed(musdb, real_stems, edition, monkeypatch):
    root = musdb(edition)
    assert data.identify(root) == edition
    corpus = data.load(edition, root, sample_rate=44100, channels=2)
    names = [song.name for split in ("train", "valid", "test") for song in corpus.songs(split)]
    assert names == ["M.E.R.C. Music - Knockout", "Leaf - Summerghost", "A - B"]
    (song,) = corpus.examples("test")
    assert torch.equal(song.sources, audio.round_to_16_bits(real_stems))
    assert (song.mixture - song.sources.sum(0)).norm() < 0.25 * song.mixture.norm()

    lengths, read = [], data.mixing.mapped.read
    monkeypatch.setattr(data.mixing.mapped, "read", lambda *a: lengths.append(a[3]) or read(*a))
    assert corpus.batch(np.random.default_rng(0), 2, 0.5).shape == (2, 4, 2, 22050)
    assert lengths == [22050] * 8
    assert data.load(edition, root).batch(np.random.default_rng(0), 1, 0.5).shape == (1, 4, 1, 8000)


def test_a_wrong_folder_shows_the_layout_and_what_was_found(musdb):
    root = musdb("musdb18hq")
    with pytest.raises(ValueError, match=r"holds .*Leaf - Summerghost.*Expected .*stem\.mp4"):
        data.identify(root / "train")
    (root / "test/A - B/bass.wav").unlink()
    with pytest.raises(ValueError, match=r"bass\.wav is missing"):
        data.load("musdb18hq", root).songs("test")


def corpus_of(tmp_path, waves, channels):
    """Songs whose four stems are all the same wave."""
    for k, wave in enumerate(waves):
        audio.write(f"{k}.wav", wave, 1000)
    songs = [Song(f"{k}", (Stem(tmp_path / f"{k}.wav"),) * 4) for k in range(len(waves))]
    return data.Music(lambda split: songs, 1000, channels, in_memory=True)


def test_each_stem_gets_its_own_song_offset_gain_and_swap(tmp_path):
    # One channel is a constant whose sign names the song, and the other tells the time.
    waves = [
        sign * torch.stack([torch.ones(1000), 2 + torch.arange(1000.0)]) for sign in (1, -1, 0)
    ]
    first = corpus_of(tmp_path, waves, 2).batch(np.random.default_rng(0), 300, 0.1)[..., 0]
    gain, later = first.abs().aminmax(dim=-1)  # [example, source]
    offset, swapped, song = later / gain - 2, first.abs().argmin(-1), first[..., 0] > 0
    assert 0.25 <= gain.min() < 0.26 and 1.24 < gain.max() <= 1.25  # and never the silent song
    assert offset.min() < 10 and 890 < offset.max() <= 900
    assert 0.45 < swapped.float().mean() < 0.55 and 0.45 < song.float().mean() < 0.55
    for drawn in gain, offset, swapped, song:
        assert (drawn.float().T.corrcoef() - torch.eye(4)).abs().max() < 0.2


def test_panning_keeps_the_power_and_is_fixed_for_scoring(tmp_path):
    one, again = (next(corpus_of(tmp_path, [torch.ones(9)], 2).examples("test")) for _ in range(2))
    assert torch.equal(one.sources, again.sources) and len(one.sources[:, 0, 0].unique()) == 4
    torch.testing.assert_close(one.sources.square().mean(1), torch.ones(4, 9))


@pytest.mark.parametrize("in_memory", [True, False])
def test_transposing_moves_a_tone_by_whole_semitones(tmp_path, in_memory):
    corpus = corpus_of(tmp_path, [torch.sin(2 * torch.pi * torch.arange(3000) / 10)], 1)
    corpus.in_memory = in_memory
    sources = corpus.batch(np.random.default_rng(0), 10, 1, transpose=1)
    assert torch.fft.rfft(sources).abs().argmax(-1).unique().tolist() == [94, 100, 106]


def test_dsd100_is_recognised_and_split(dsd, real_stems):
    assert data.identify(dsd) == "dsd100"
    corpus = data.load("dsd100", dsd, sample_rate=44100, channels=2, two_stems=True)
    names = [song.name[:3] for split in ("train", "valid", "test") for song in corpus.songs(split)]
    assert names == ["052", "051", "001"] and corpus.sources == ("vocals", "accompaniment")
    (song,), stems = corpus.examples("test"), audio.round_to_16_bits(real_stems[..., :100_000])
    torch.testing.assert_close(song.sources, torch.stack([stems[0], stems[1:].sum(0)]))
    (dsd / "Sources/Test/001 - E - F/drums.wav").unlink()
    with pytest.raises(ValueError, match=r"drums\.wav is missing"):
        data.load("dsd100", dsd).songs("test")


def test_songs_that_are_held_back_are_never_paired(tmp_path):
    corpus = corpus_of(tmp_path, [sign * torch.ones(500) for sign in (1, -1, 1, -1)], 1)
    corpus.paired, rng = 0.5, np.random.default_rng(0)
    assert corpus.batch(rng, 50, 0.1).min() > 0 < corpus.solos(rng, 50, 0.1).min()
    for draw in corpus.solos, corpus.mixtures:
        assert draw(rng, 50, 0.1, held_back=True).max() < 0


def test_varied_stems_are_the_same_excerpts_through_a_smooth_equaliser():
    plain, varied = (
        data.load("embedded_music", varied=flag).batch(np.random.default_rng(0), 16, 0.5)
        for flag in (False, True)
    )
    before, after = torch.fft.rfft(plain), torch.fft.rfft(varied)
    heard = before.abs() > 1e-2
    ratio = (after / before)[heard]
    decibels = 20 * ratio.abs().log10()
    assert ratio.angle().abs().max() < 0.01
    assert 10 < decibels.abs().max() < 15.1 and 4 < decibels.std() < 7
