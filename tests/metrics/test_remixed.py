"""MoMi, MSi with spare outputs, and the within-condition spread."""

from itertools import permutations, product

import numpy as np
import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio as peer

from lossbench import metrics
from lossbench._core.errors import InputError


def test_momi_matches_brute_force_with_torchmetrics():
    sources = torch.randn(3, 5, 800).double()
    mixtures = torch.stack([sources[:, :2].sum(1), 2 * sources[:, 2:].sum(1)], 1)
    estimate = torch.rand(3, 5, 5).double().pow(4) @ sources
    for found, outputs, wanted in zip(
        metrics.momi(estimate, mixtures), estimate, mixtures, strict=True
    ):
        ways = [torch.tensor(way) for way in product([0, 1], repeat=5)][1:-1]
        remixes = [torch.stack([outputs[way == k].sum(0) for k in (0, 1)]) for way in ways]
        best = max((peer(each, wanted) for each in remixes), key=sum)
        torch.testing.assert_close(
            found, (best - peer(wanted.sum(0).expand(2, -1), wanted)).float()
        )


def test_momi_pays_nothing_for_doing_nothing_and_skips_what_is_not_mixed():
    mixtures = torch.randn(1, 2, 500)
    for shares in [1, 0, 0, 0], [0.25] * 4, [0] * 4:
        estimate = torch.tensor(shares)[None, :, None] * mixtures.sum(1, keepdim=True)
        assert metrics.momi(estimate, mixtures).abs().max() < 1e-5
    mixtures[:, 1] = 0
    assert metrics.momi(torch.randn(1, 4, 500), mixtures).isnan().all()
    with pytest.raises(InputError, match=r"\(1, 4, 499\) and \(1, 2, 500\)"):
        metrics.momi(torch.randn(1, 4, 499), mixtures)


def test_momi_of_many_outputs_finds_the_planted_remix():
    outputs = torch.randn(2, 20, 500)
    mixtures = outputs.unflatten(1, (10, 2)).sum(1) + 0.1 * torch.randn(2, 2, 500)
    remixes, total = outputs.unflatten(1, (10, 2)).sum(1), mixtures.sum(1, keepdim=True)
    expected = peer(remixes, mixtures) - peer(total.expand(-1, 2, -1), mixtures)
    torch.testing.assert_close(metrics.momi(outputs, mixtures), expected, atol=1e-3, rtol=0)


def test_momi_cannot_see_a_source_that_is_split_and_msi_can():
    parts = torch.eye(4)[None]  # two sources, each in two halves
    sources = parts.unflatten(1, (2, 2)).sum(2)
    assert metrics.momi(parts, sources).min() > 100
    assert metrics.matched_si_snr(parts, sources).improvement.abs().max() < 1e-5


@pytest.mark.parametrize("outputs", [4, 8])
def test_spare_outputs_match_brute_force(outputs):
    target = torch.randn(2, 3, 500)
    estimate = torch.randn(2, outputs, 3) @ target + 0.3 * torch.randn(2, outputs, 500)
    found = metrics.matched_si_snr(estimate, target)
    for example, (each, wanted) in enumerate(zip(estimate, target, strict=True)):
        best = max(permutations(range(outputs), 3), key=lambda k: peer(each[list(k)], wanted).sum())
        assert found.order[example].tolist() == list(best)
        gain = peer(each[list(best)], wanted) - peer(wanted.sum(0).expand(3, -1), wanted)
        torch.testing.assert_close(found.improvement[example], gain, atol=1e-3, rtol=0)
    with pytest.raises(InputError, match="shape"):
        metrics.matched_si_snr(estimate[:, :2], target)


def test_the_spread_recovers_planted_noise_whatever_the_examples_and_conditions_add():
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 2, (4000, 5))
    scores = noise + rng.normal(0, 9, (4000, 1)) + [0, 3, 6, 9, 12]
    scores[0, 0] = np.nan
    # Removing a mean of five takes a fifth of the variance with it.
    assert metrics.within_condition_std(scores) == pytest.approx(2 * 0.8**0.5, rel=0.02)
    with pytest.raises(InputError, match="two or more"):
        metrics.within_condition_std(scores[:, :1])
