from itertools import permutations

import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio as peer

from lossbench.metrics import matched_si_snr


def test_against_brute_force_on_torchmetrics():
    target = torch.randn(8, 4, 400).double()
    for example, sources in enumerate(target):
        sources[1 + example % 4 :] = 0
    estimate = torch.rand(8, 4, 4).double() @ target + 0.1 * torch.randn_like(target)
    found = matched_si_snr(estimate, target)
    for example, (outputs, sources) in enumerate(zip(estimate, target, strict=True)):
        active = sources[: (count := 1 + example % 4)]
        best = max((peer(outputs[list(k)], active) for k in permutations(range(4), count)), key=sum)
        before = peer(sources.sum(0).expand_as(active), active) if count > 1 else 0
        scored, other = found.improvement[example], found.single[example]
        scored, other = (scored, other) if count > 1 else (other, scored)
        torch.testing.assert_close(scored[:count], best - before)
        assert scored[count:].isnan().all() and other.isnan().all()


@pytest.fixture
def three():
    """Three orthogonal sources of one level, each at -3 dB in the mixture, and a silent slot."""
    return torch.eye(4)[None] * torch.tensor([1.0, 1, 1, 0])[:, None]


def test_passing_the_mixture_through_earns_nothing_but_the_paper_pays_for_it(three):
    estimate = torch.zeros_like(three)
    estimate[:, 2] = three.sum(1)
    assert matched_si_snr(estimate, three).improvement[0, :3].tolist() == [0, 0, 0]
    paid = matched_si_snr(estimate, three, paper=True).improvement[0, :3]
    assert paid.tolist() == pytest.approx([3.0103] * 3, abs=1e-3)


@pytest.mark.parametrize(("level", "expected"), [(-59, 123.01), (-61, 0)])
def test_even_a_perfect_estimate_improves_nothing_60_db_below_the_mixture(three, level, expected):
    found = matched_si_snr(three * 3**0.5 * 10 ** (level / 20), three).improvement[0, :3]
    assert found.tolist() == pytest.approx([expected] * 3, abs=0.01)


def test_silence_is_not_preferred_to_a_poor_estimate(three):
    estimate = torch.zeros_like(three)
    estimate[0, :3] = 0.01 * three[0, :3] + torch.tensor([0, 0, 0, 1.0])
    found = matched_si_snr(estimate, three)
    assert found.order[0, :3].tolist() == [0, 1, 2] and (found.improvement[0, :3] < -30).all()


def test_only_the_formula_of_the_paper_depends_on_the_level():
    target = torch.randn(2, 3, 500)
    estimate = target + 0.1 * torch.randn_like(target)
    ours, theirs = (
        [matched_si_snr(g * estimate, g * target, paper=paper).improvement for g in (1, 1e-4)]
        for paper in (False, True)
    )
    torch.testing.assert_close(*ours, atol=1e-3, rtol=0)
    torch.testing.assert_close(ours[0], theirs[0], atol=1e-3, rtol=0)
    assert (theirs[1] < theirs[0] - 10).all()


def test_the_39_9_db_bound_of_the_paper_is_an_energy_of_0_098():
    target = torch.tensor([[[0.098**0.5, 0], [0, 0]]])
    assert matched_si_snr(target, target, paper=True).single[0, 0] == pytest.approx(39.9, abs=0.02)
