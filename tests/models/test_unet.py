import pytest
import torch

from lossbench import models


def test_the_paper_preset_has_the_parameters_of_the_paper():
    with torch.device("meta"):
        model = models.build("unet", preset="paper")
    assert sum(weight.numel() for weight in model.parameters()) == 46_927_104


@pytest.mark.parametrize("length", [40, 4096, 5001])
@pytest.mark.parametrize("options", [{}, {"channels": 2, "outputs": 3, "widths": [12, 20, 28]}])
def test_the_outputs_share_out_the_mixture(length, options):
    model = models.build("unet", preset="smoke", **options)
    mixture = torch.randn(2, model.channels, length)
    found = model(mixture)
    assert found.wave.shape == (2, options.get("outputs", 4), model.channels, length)
    assert found.mask.min() > 0 and torch.allclose(found.mask[..., -1], found.mask[..., -2])
    torch.testing.assert_close(found.wave.sum(1), mixture, atol=1e-4, rtol=0)


def test_with_compression_the_masks_ignore_the_level_and_survive_silence():
    model, mixture = models.build("unet", preset="smoke"), torch.randn(1, 3000)
    torch.testing.assert_close(model(mixture).mask, model(mixture / 1024).mask)
    assert model(0 * mixture).mask.isfinite().all()


def test_bounded_logits_keep_every_mask_off_zero_and_one():
    """With logits of ±3, a mask lies between 1 / (1 + 3e^6) and 1 / (1 + 3e^-6)."""
    extremes = {}
    for bound in 0, 3:
        model = models.build("unet", preset="smoke", bound=bound)
        model.output.weight.data *= 1000
        mask = model(torch.randn(2, 4000)).mask
        extremes[bound] = [mask.min().item(), mask.max().item()]
    assert extremes[0] == pytest.approx([0, 1], abs=1e-9)
    assert extremes[3] == pytest.approx([0.00082557, 0.9926186], rel=1e-3)
