import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio

from lossbench import metrics


@pytest.mark.parametrize("snr", [-20, 10, 45, 80])
@pytest.mark.parametrize("level", [1e-6, 1, 100])
def test_float32_at_any_level_matches_torchmetrics_in_float64(snr, level):
    target = torch.randn(2, 3, 8000) + 0.2
    estimate = target + 10 ** (-snr / 20) * torch.randn(2, 3, 8000)
    expected = scale_invariant_signal_noise_ratio(estimate.double(), target.double())
    found = metrics.si_snr(level * estimate, level * target)
    torch.testing.assert_close(found, expected.float(), atol=0.01, rtol=0)


def test_silence_never_beats_a_poor_estimate_and_gradients_stay_finite():
    target = torch.randn(8000)
    estimates = torch.stack([0 * target, torch.randn(8000), target]).requires_grad_()
    silent, poor, perfect = scores = metrics.si_snr(estimates, target.expand(3, -1))
    scores.sum().backward()
    assert silent < poor < perfect and scores.isfinite().all() and estimates.grad.isfinite().all()


def test_half_precision_is_summed_in_float32():
    target = 10 * torch.randn(16000)
    estimate = target + torch.randn(16000)
    assert metrics.si_snr(estimate.half(), target.half()).item() == pytest.approx(20, abs=0.2)


def test_shapes_must_match():
    with pytest.raises(ValueError, match=r"\(1, 9\).*\(2, 9\)"):
        metrics.si_snr(torch.ones(1, 9), torch.ones(2, 9))
