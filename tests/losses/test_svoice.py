from itertools import permutations

import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_noise_ratio as peer

from lossbench import losses
from lossbench._core.errors import InputError


@pytest.mark.parametrize(
    ("weights", "shares"), [("rising", [j / 36 for j in range(1, 7)]), ("equal", [1 / 12] * 6)]
)
def test_each_scale_takes_its_own_order_and_its_weight(weights, shares):
    target = torch.randn(2, 3, 500) + 0.5
    scales = [target.roll(j, 1) + torch.randn_like(target) / j for j in (1, 2, 3, 4, 6, 5)]
    value, order = losses.multi_scale(losses.get("si_snr"), scales, target, weights=weights)

    def best(estimate):
        tried = [peer(estimate[:, list(each)], target).mean(1) for each in permutations(range(3))]
        return -torch.stack(tried).amax(0).mean()

    expected = sum(w * best(x) for w, x in zip(shares, scales, strict=True))
    torch.testing.assert_close(value, expected, atol=1e-4, rtol=0)
    assert order.tolist() == [[2, 0, 1]] * 2


def test_the_identity_loss_by_hand():
    estimate = torch.tensor([[[1.0, 1, 2, 2, 9], [0, 0, 0, 4, 9]]], requires_grad=True)
    target = torch.zeros(1, 2, 5, requires_grad=True)
    value = losses.speaker_identity(lambda x: x.sum(1, keepdim=True), estimate, target, segment=2)
    assert value == (2**2 + 4**2 + 0 + 4**2) / 4
    value.backward()
    assert estimate.grad[0, 0].tolist() == [1, 1, 2, 2, 0] and target.grad is None


def test_bad_input_is_refused():
    wave = torch.ones(1, 2, 5)
    with pytest.raises(InputError, match="6 samples"):
        losses.speaker_identity(abs, wave, wave, segment=6)
    with pytest.raises(InputError, match="no estimates"):
        losses.multi_scale(losses.get("si_snr"), [], wave)
