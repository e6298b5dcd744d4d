from itertools import combinations

import numpy as np
import pytest
import torch

from lossbench import counting
from lossbench.data import Example
from lossbench.training.scorers.speakers import in_turns


@pytest.mark.parametrize("gain", [1, 1e-8])
def test_the_spread_of_levels_that_rise_by_a_decibel_in_each_frame(gain):
    """Of 51 frames, the 10th and the 90th percentile are the 6th and the 46th."""
    wave = gain * (10 ** (torch.arange(51) / 20))[torch.randperm(51)].repeat_interleave(256)
    both = torch.stack([wave, torch.ones_like(wave)])
    assert counting.level_spread(both, 8000).tolist() == pytest.approx([40, 0], abs=1e-3)


def test_a_smaller_spread_counts_as_more_speakers():
    found = counting.count(np.array([30, 17, 16, 12, 0]), {3: 17, 4: 13, 5: 11})
    assert found.tolist() == [2, 2, 3, 4, 5]


def test_no_other_thresholds_count_more_mixtures_correctly():
    rng = np.random.default_rng(0)
    spreads = {k: rng.normal(30 - 4 * k, 3, 12) for k in (2, 3, 4)}

    def right(thresholds):
        return sum((counting.count(x, thresholds) == k).sum() for k, x in spreads.items())

    candidates = np.sort(np.concatenate(list(spreads.values())))
    best = max(right({4: low, 3: high}) for low, high in combinations(candidates, 2))
    assert right(counting.calibrate(spreads)) == best < 36


def test_speakers_take_turns_with_their_loudest_stretch_and_the_noise_stays():
    sources, noise = torch.full((2, 1, 800), 0.1), torch.randn(1, 800)
    sources[0, 0, 300:700], sources[1, 0, 100:500] = 1, -2
    turns = in_turns(Example("two", sources.sum(0) + noise, sources), rate=1000)
    first, second = turns.sources[:, 0]
    assert (first[10:390] == 1).all() and not first[399:].any()
    assert (second[410:790] == -2).all() and not second[:401].any()
    torch.testing.assert_close(turns.mixture, turns.sources.sum(0) + noise)
