import math

import pytest
import torch

from lossbench import losses, models
from lossbench._core.errors import InputError
from lossbench.models.dpcrn import _Conv, _spread, band_weights


def test_the_low_bins_keep_a_band_each_and_the_rest_share_theirs():
    weights = band_weights(513, 192)
    assert weights[:129, :129].equal(torch.eye(129))
    torch.testing.assert_close(weights.sum(1), torch.ones(513))
    # Bin 256 is half way from 128 to 512 in octaves: between bands 159 and 160.
    torch.testing.assert_close(weights[256, 159:161], torch.tensor([0.5, 0.5]))
    assert weights[512, 191] == pytest.approx(1)


@pytest.mark.parametrize("bands", [8, 32, 256])
def test_no_band_is_empty(bands):
    assert band_weights(257, bands).sum(0).min() > 0.2


@pytest.mark.parametrize("options", [dict(bands=36), dict(bands=264), dict(widths=[])])
def test_bands_that_the_levels_cannot_halve_are_refused(options):
    with pytest.raises(InputError, match=r"bands|widths"):
        models.build("dpcrn", preset="smoke", **options)


def test_the_convolution_is_its_matrix_on_each_patch():
    layer, x = _Conv(2, 3, (3, 5), (1, 2)), torch.randn(1, 4, 8, 2)
    torch.testing.assert_close(layer(x)[0, 1, 2], layer.weight @ x[0, :3, 2:7].flatten())


def test_each_place_spreads_over_its_own_frames_and_bands():
    places = torch.arange(6.0).view(1, 2, 3, 1)
    expected = places.repeat_interleave(2, 1).repeat_interleave(2, 2).expand(1, 4, 6, 5)
    assert _spread(places.expand(1, 2, 3, 20), 2).equal(expected)


def test_the_phase_feature_measures_how_far_a_tone_is_from_its_bin():
    model = models.build("dpcrn")
    tone = torch.cos(2 * math.pi * 41.25 / 1024 * torch.arange(8192.0))
    _, _, _, real, imaginary, _ = model.features(model.analyse(tone[None]))[0, 8, 41].tolist()
    assert math.atan2(imaginary, real) == pytest.approx(2 * math.pi * 0.25 / 2, abs=1e-3)


@pytest.mark.parametrize("length", [300, 4000, 4300])
def test_its_sources_add_up_to_the_mixture_at_any_level(length):
    model, mixture = models.build("dpcrn", preset="smoke", channels=2), torch.randn(3, 2, length)
    losses.get("l1_time")(model(mixture), torch.randn(3, 4, 2, length)).backward()
    assert all(each.grad.any() for each in model.parameters())
    estimate = model.eval()(mixture).wave
    torch.testing.assert_close(estimate.sum(1), mixture, atol=1e-4, rtol=0)
    torch.testing.assert_close(
        100 * model(mixture[1:2] / 100).wave, estimate[1:2], atol=1e-4, rtol=0
    )
    assert not model(0 * mixture).wave.any()
