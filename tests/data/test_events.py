from itertools import islice

import numpy as np
import pytest
import torch
from pyroomacoustics.experimental import measure_rt60

from lossbench import audio, data
from lossbench.data.mixing import rooms

SPLITS = "train", "valid", "test"


def test_a_batch_has_one_to_four_events_within_5_db_of_one_level_then_zeros():
    sources = data.load("embedded_events").batch(np.random.default_rng(0), 200, 0.25, transpose=3)
    levels = sources.square().mean((2, 3)).sqrt()
    active = levels > 0
    assert sources.shape == (200, 4, 1, 4000) and (active[:, :-1] >= active[:, 1:]).all()
    assert active.sum(1).bincount().tolist() == pytest.approx([0, 50, 50, 50, 50], abs=18)
    assert 4.5 < (20 * (levels[active] / 0.04).log10()).abs().max() < 5.001


def test_a_mostly_silent_clip_is_cropped_where_it_sounds(tmp_path):
    for name in "abcd":
        wave = torch.cat([torch.zeros(60000), torch.randn(1600), torch.zeros(18400)])
        audio.write(tmp_path / name / "clip.wav", wave, 16000)
    corpus = data.Events(lambda _: list(tmp_path.rglob("*.wav")), 16000, False)
    sounding = (corpus.batch(np.random.default_rng(0), 50, 0.5)[:, 0, 0] != 0).sum(-1)
    assert 330 < sounding.min() < sounding.max() == 1600


def test_the_scored_mixtures_are_fixed_and_share_no_clip_with_another_split(mini):
    corpus, again = data.load("mini_events"), data.load("mini_events")
    names = [{path.name for paths in corpus.items(k) for path in paths} for k in SPLITS]
    assert list(map(len, names)) == [238, 80, 80] and len(set.union(*names)) == 398
    both = zip(corpus.examples("test"), again.examples("test"), strict=True)
    for index, (one, other) in enumerate(islice(both, 24)):
        clips = corpus.clips("test", one)
        assert torch.equal(one.sources, other.sources) and {c.name for c in clips} <= names[2]
        assert len({c.parent for c in clips}) == one.sources.any(-1).sum() == 1 + index % 4
    assert index == 23


def test_rooms_add_a_tail_to_the_same_events(tmp_path):
    for name in "abcd":
        audio.write(
            tmp_path / name / "clip.wav", torch.randn(48000) * (torch.arange(48000) < 80), 16000
        )
    dry, wet = (
        list(
            data.Events(lambda _: list(tmp_path.rglob("*.wav")), 16000, wet, {"test": 2}).examples(
                "test"
            )
        )[1]
        for wet in (False, True)
    )
    assert dry.name == wet.name and not wet.sources[2:].any()
    torch.testing.assert_close(dry.sources.norm(dim=-1), wet.sources.norm(dim=-1))
    assert not dry.mixture[:, 400:].any() and wet.mixture[:, 400:].norm() > 0.1 * wet.mixture.norm()


def test_each_room_decays_as_a_small_room_does_and_is_in_one_split():
    responses = [rooms.response(split, 0, place, 16000) for split in SPLITS for place in (0, 1)]
    assert all(0.1 < measure_rt60(each, 16000, decay_db=20) < 0.8 for each in responses)
    assert len({each.tobytes() for each in responses}) == 6
    assert all(np.abs(each[:12]).max() > 0.2 * np.abs(each).max() for each in responses)
