import numpy as np
import pytest
import torch

from lossbench import inference, models
from lossbench.signals import STFT, Signals


def test_levelling_finds_each_gain_and_sign_and_leaves_a_whisper_quiet():
    sources = torch.randn(2, 2, 1, 4000)
    outputs = torch.cat([sources, 1e-4 * sources.sum(1, keepdim=True)], 1)
    found = inference.levelled(outputs * torch.tensor([30, -20, 1]).view(3, 1, 1), sources.sum(1))
    torch.testing.assert_close(found[:, :2], sources, atol=0.03, rtol=0)
    assert found[:, 2].abs().max() < 1e-3
    assert not inference.levelled(0 * outputs, 0 * sources[:, 0]).any()


class Noisy(models.Separator):
    """Splits a wave by its sign, with fresh noise, and in another order at every call."""

    ordered, calls = False, 0

    def forward(self, mixture):
        self.calls += 1
        parts = torch.stack([mixture.relu(), -(-mixture).relu()], 1).roll(self.calls - 1, 1)
        return Signals(parts + 0.1 * torch.randn_like(parts), self.stft)


def test_shifts_are_undone_put_in_order_and_averaged():
    model, mixture = Noisy(["a", "b"], 8000, 1, STFT(8, 2)), torch.randn(3, 1, 5000)
    wanted = torch.stack([mixture.relu(), -(-mixture).relu()], 1)
    errors = [float((x - wanted).square().mean()) for x in inference.shifted(model, mixture, 4)]
    assert errors == pytest.approx([0.01 / count for count in range(1, 6)], rel=0.05)


def test_shifts_start_from_different_points():
    seen = []
    model = models.build("svoice", preset="smoke")
    model.register_forward_pre_hook(lambda _, given: seen.append(int(given[0][0, 0, 0])))
    list(inference.shifted(model, torch.arange(1000.0)[None, None], 3))
    assert seen[0] == 0 and len(set(seen)) == 4


def test_the_quietest_output_against_the_joint_peak():
    outputs = torch.tensor([[[4.0, 0, 0, 0], [0.4, -0.4, 0.4, 0.4]]])
    assert inference.quietest(1e-3 * outputs).item() == pytest.approx(-20)


def test_counting_steps_down_until_no_output_is_silent():
    levels = {5: [-10, -40, -40, -40], 4: [-40, -10, -40, -40], 3: [-40, -40, -10, -40]}
    assert inference.count({k: np.array(v) for k, v in levels.items()}, -30).tolist() == [
        5,
        4,
        3,
        2,
    ]


def test_the_threshold_falls_between_silent_and_active_outputs():
    rng = np.random.default_rng(0)
    levels = {
        true: {c: rng.uniform(*(-24, -20) if c > true else (-18, -9), 30) for c in (3, 4, 5)}
        for true in (2, 3, 4, 5)
    }
    threshold = inference.calibrate(levels)
    assert all((inference.count(each, threshold) == true).all() for true, each in levels.items())
