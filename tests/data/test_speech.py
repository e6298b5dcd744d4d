import numpy as np
import pytest
import torch

from lossbench import audio, data
from lossbench._common import InputError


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
    for split, words in dict(test="s2/.* is missing", valid="three", train="odd.wav").items():
        with pytest.raises(InputError, match=words):
            data.load("wsj0_2mix", root).items(split)
    with pytest.raises(InputError, match="Expected Libri2Mix"):
        data.load("libri2mix", root).items("train")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dinamic": True}, "mean 'dynamic'"),
        ({"fewest": 3}, "1 or 2"),
        ({"dynamic": 1}, "like True"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        data.load("embedded_speech", **options)
