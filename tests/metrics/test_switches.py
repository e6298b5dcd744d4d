import pytest
import torch

from lossbench import data, metrics
from lossbench._core.errors import InputError

RATE, SEGMENT = 400, 100


def switches(estimate, target):
    return metrics.identity_switches(estimate, target, sample_rate=RATE)


@pytest.mark.parametrize("speakers", [2, 3, 5])
def test_planted_switches_are_found_where_they_are(speakers):
    target = torch.randn(3, speakers, 10 * SEGMENT + 30)
    estimate = target + 0.3 * torch.randn_like(target)
    estimate[1] = estimate[1].roll(1, 0)  # another order throughout is no switch
    estimate[2, :2, 700:] = estimate[2, :2, 700:].flip(0)
    found = switches(estimate * torch.logspace(-3, 3, speakers)[:, None], target)
    assert found.switched.tolist() == [False, False, True]
    assert found.astray.tolist() == pytest.approx([0, 0, 2 * 3 / (10 * speakers)])
    assert found.holders[2, 0].tolist() == [0] * 7 + [1] * 3
    assert found.holders[1, 0].tolist() == [1] * 10


def test_pauses_are_no_switches_whatever_the_outputs_hold_then():
    target = torch.randn(1, 2, 8 * SEGMENT)
    target[:, 0, 200:500] *= 0.01
    target[:, 1, 400:600] = 0
    estimate = target + 0.2 * torch.randn_like(target)
    estimate[:, 0, 200:400] = 0.05 * target[:, 1, 200:400]  # a faint but flawless leak
    estimate[:, :, 400:500] = target[:, :, 400:500].flip(1)
    found = switches(estimate, target)
    assert found.holders.tolist() == [[[0, 0, -1, -1, -1, 0, 0, 0], [1, 1, 1, 1, -1, -1, 1, 1]]]
    assert not found.switched.item()


def test_speakers_who_never_overlap_can_still_switch():
    target = torch.randn(1, 2, 4 * SEGMENT) * torch.eye(2).repeat(1, 2).repeat_interleave(100, 1)
    assert not switches(target, target).switched.item()
    estimate = torch.cat([target[..., :200], target[..., 200:].flip(1)], -1)
    assert switches(estimate, target).astray.item() == 0.5


def test_real_voices_with_leakage_do_not_switch(mini):
    for _, (_, _, sources) in zip(
        range(8), data.load("mini_speech").examples("valid"), strict=False
    ):
        voices = sources[None, :, 0]
        found = metrics.identity_switches(voices + 0.3 * voices.flip(1), voices, sample_rate=16000)
        assert not found.switched.item()


def test_a_clip_shorter_than_a_segment_is_refused():
    with pytest.raises(InputError, match="100 samples"):
        switches(torch.ones(1, 2, 99), torch.ones(1, 2, 99))
