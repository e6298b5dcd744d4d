import numpy as np
import pytest
import torch

from lossbench import audio, data, metrics
from lossbench._core.errors import InputError
from lossbench.data.mixing import rooms


def batch(corpus, size=16, seconds=0.5):
    return corpus.batch(np.random.default_rng(0), size, seconds)[:, :, 0]


def pitches(sources, rate=8000):
    """Each source's loudest frequency, in hundreds of hertz."""
    return torch.fft.rfft(sources).abs().argmax(-1) * rate // sources.shape[-1] // 100


def test_no_real_speaker_is_in_two_splits_or_twice_in_a_mixture(mini):
    corpus, speakers = data.load("mini_speech"), []
    for split in "train", "valid", "test":
        pairs = [{voice.speaker for voice in mix.voices} for mix in corpus.items(split)]
        assert {len(pair) for pair in pairs} == {2}
        speakers.append(set.union(*pairs))
    assert len(set.union(*speakers)) == sum(map(len, speakers)) > 240


@pytest.mark.parametrize("rate", [8000, 16000])
def test_rooms_change_the_same_mixtures_but_not_their_levels(rate):
    dry, wet = (
        data.load("embedded_speech", sample_rate=rate, reverberant=x) for x in (False, True)
    )
    one, other = next(dry.examples("test")), next(wet.examples("test"))
    assert one.name == other.name and one.sources.shape == (2, 1, 4 * rate)
    torch.testing.assert_close(other.mixture, other.sources.sum(0))
    torch.testing.assert_close(one.sources.norm(dim=2), other.sources.norm(dim=2))
    assert (one.sources - other.sources).norm() > 0.5 * one.sources.norm()


def test_fewest_silences_the_second_speaker_of_about_half():
    assert batch(data.load("embedded_speech")).any(-1).all()
    speaking = batch(data.load("embedded_speech", fewest=1), 200, 0.25).any(-1).float().mean(0)
    assert speaking[0] == 1 and 0.4 < speaking[1] < 0.6


@pytest.mark.parametrize("name", ["wsj0_2mix", "libri2mix"])
def test_static_mixing_keeps_the_listed_pairs_and_dynamic_makes_new_ones(two_mix, name):
    root = two_mix(name)
    assert data.identify(root, "speech") == name
    static, dynamic = (data.load(name, root, sample_rate=8000, dynamic=x) for x in (False, True))
    assert {*map(tuple, pitches(batch(static, 40)).tolist())} == {(2, 4), (6, 8), (3, 7)}
    drawn = {*map(tuple, pitches(batch(dynamic, 200)).tolist())}
    # The tones at 200 and 300 Hz have one speaker, as do those at 600 and 700.
    assert len(drawn) == 26 and not drawn & {(2, 3), (3, 2), (6, 7), (7, 6)}
    example = next(static.examples("test"))
    for sources in example.sources, batch(dynamic):
        assert (sources.std(-1) - 0.1 / 2**0.5).abs().max() < 1e-3
    assert not batch(static, 2, seconds=2)[..., 8000:].any()


def test_the_folder_may_be_named_at_any_level_and_is_resampled(two_mix):
    root = two_mix("wsj0_2mix")
    for below in "", "2speakers", "2speakers/wav8k", "2speakers/wav8k/min":
        assert (
            next(data.load("wsj0_2mix", root / below).examples("valid")).mixture.shape[1] == 16000
        )


def test_a_broken_folder_names_what_is_wrong(two_mix):
    root = two_mix("wsj0_2mix")
    folder = root / "2speakers/wav8k/min"
    next((folder / "tt/s2").glob("[!.]*")).unlink()
    (folder / "cv/s3").mkdir()
    for each in "s1", "s2":
        audio.write(folder / f"tr/{each}/odd.wav", torch.ones(9), 8000)
    for split, words in dict(test="s2/.* is missing", valid="more than 2", train="odd.wav").items():
        with pytest.raises(InputError, match=words):
            data.load("wsj0_2mix", root).items(split)
    with pytest.raises(InputError, match="Expected Libri2Mix"):
        data.load("libri2mix", root).items("train")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dinamic": True}, "mean 'dynamic'"),
        ({"fewest": 3}, "1 to 2"),
        ({"dry_targets": True}, "reverberant"),
        ({"dynamic": 1}, "true or false"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        data.load("embedded_speech", **options)


@pytest.mark.parametrize("count", [3, 5])
def test_mixtures_of_more_speakers(count):
    corpus = data.load("embedded_speech", speakers=count)
    assert all(len({x.speaker for x in mix.voices}) == count for mix in corpus.items("test"))
    example = next(corpus.examples("test"))
    torch.testing.assert_close(example.mixture, example.sources.sum(0))
    assert batch(corpus).shape == (16, count, 8000) and batch(corpus).any(-1).all()


def test_noise_is_as_loud_as_whams_and_leaves_the_speakers_alone():
    clean, noisy = (data.load("embedded_speech", noisy=x).examples("test") for x in (False, True))
    ratios = []
    for one, other in zip(clean, noisy, strict=True):
        assert torch.equal(one.sources, other.sources)
        noise = other.mixture - one.mixture
        ratios.append(20 * (one.sources.norm(dim=2).max() / noise.norm()).log10())
    assert -6 < min(ratios) < max(ratios) - 4 < -1


def test_dry_targets_are_the_direct_sound_of_the_same_mixture():
    clean, wet, dry = (
        next(data.load("embedded_speech", **options).examples("test"))
        for options in ({}, dict(reverberant=True), dict(reverberant=True, dry_targets=True))
    )
    torch.testing.assert_close(dry.mixture, wet.mixture)
    for target, heard, voice in zip(*(x.sources[:, 0] for x in (dry, wet, clean)), strict=True):
        delayed = [metrics.si_snr(target, voice.roll(lag)) for lag in range(16)]
        assert max(delayed) > 8 > metrics.si_snr(heard, target)
    for room in range(5):  # the direct sound is where, and as loud as, the whole response has it
        whole, direct = (rooms.response("test", room, 1, 8000, x) for x in (False, True))
        peak = np.abs(direct).argmax()
        assert whole[peak] == pytest.approx(direct[peak], rel=0.3)


def test_transposing_moves_each_voice_by_whole_semitones(two_mix):
    corpus = data.load("wsj0_2mix", two_mix("wsj0_2mix"), sample_rate=8000)
    sources = corpus.batch(np.random.default_rng(0), 150, 0.5, 1)
    hertz = 2 * torch.fft.rfft(sources).abs().argmax(-1).unique()
    assert hertz[hertz < 250].tolist() == [188, 200, 212]
    corpus.dynamic = False
    with pytest.raises(InputError, match="dynamic"):
        corpus.batch(np.random.default_rng(0), 1, 0.5, 1)


@pytest.mark.parametrize("name", ["wsj0_2mix", "wsj0_5mix", "wham", "whamr"])
def test_the_official_folders_in_both_modes(wsj, name):
    root, noisy = wsj(name), name.startswith("wham")
    count = 2 if noisy else int(name[5])
    assert data.identify(root, "speech") == name
    for mode, seconds in ("min", 1), ("max", 1.5):
        options = {"mode": mode} | ({} if noisy else {"dynamic": False})
        corpus = data.load(name, root, sample_rate=8000, **options)
        example = next(corpus.examples("test"))
        assert example.sources.shape == (count, 1, 8000 * seconds)
        slots = [2 + 2 * k for k in range(count)] + [30] * noisy
        assert pitches(batch(corpus, 1))[0].tolist() == slots
        rest = example.mixture - example.sources.sum(0)
        assert rest.abs().max() == pytest.approx(0.05 * noisy, abs=1e-3)


def test_a_folder_of_one_mode_is_not_read_as_the_other(wsj):
    with pytest.raises(InputError, match="in max mode"):
        data.load("wham", wsj("wham") / "wav8k/min", mode="max").items("test")
