import pytest
import torch
from torch.nn import functional

from lossbench import losses, models
from lossbench._core.errors import InputError
from lossbench.separate import mixture_consistency, separate
from lossbench.signals import STFT

BASES = pytest.mark.parametrize("learnt_basis", [True, False])


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 9_288_969), ({"outputs": 8}, 9_552_137), ({"sample_rate": 8000}, 9_278_729)],
)
def test_parameter_counts_follow_the_appendix(options, count):
    with torch.device("meta"):
        model = models.build("tdcnpp", preset="paper", **options)
    assert sum(weight.numel() for weight in model.parameters()) == count


def test_the_network_matches_table_2_written_with_torchs_own_layers():
    model = models.build("tdcnpp", preset="smoke", learnt_basis=True, blocks=2, repeats=3).double()
    assert [each.path[-1].scale.item() for each in model.blocks] == pytest.approx(
        [0.9**k for k in range(6)]
    )
    for weight in model.parameters():
        weight.data += 0.1 * torch.randn_like(weight)

    def dense(layer, x):
        return layer.scale * functional.conv1d(x, layer.weight[..., None], layer.bias)

    def activate(layer, x):
        return layer.scale * functional.instance_norm(functional.prelu(x, layer.slope)) + layer.bias

    wave = torch.randn(2, 1, 400).double()
    coefficients = model.encoder(functional.pad(wave, (0, 20))).relu()
    x, outputs = dense(model.first, coefficients), []
    for k, (up, first, conv, second, down) in enumerate(each.path for each in model.blocks):
        for j, origin in enumerate({2: [0], 4: [0, 2]}.get(k, [])):
            x = x + dense(model.skips[k // 2][j], outputs[origin])
        y, dilation = activate(first, dense(up, x)), 2 ** (k % 2)
        y = functional.conv1d(y, conv.weight.T[:, None], conv.bias, 1, "same", dilation, 16)
        outputs.append(x := x + dense(down, activate(second, y)))
    masks = dense(model.output, dense(model.last, x)).sigmoid().chunk(4, 1)
    sources = torch.stack([model.decoder(mask * coefficients)[..., :400] for mask in masks], 1)
    expected = sources + (wave - sources.sum(1))[:, None] / 4
    torch.testing.assert_close(model(wave).wave, expected)


@BASES
@pytest.mark.parametrize("length", [1, 39, 4001])
def test_the_consistency_layer_is_the_projection_of_the_waveforms(learnt_basis, length):
    wave, found = torch.randn(2, 1, length), []
    for consistency in False, True:
        torch.manual_seed(0)
        options = dict(learnt_basis=learnt_basis, consistency=consistency)
        found.append(models.build("tdcnpp", preset="smoke", **options)(wave).wave)
    assert (found[0].sum(1) - wave).abs().max() > 1e-2
    torch.testing.assert_close(found[1], mixture_consistency(found[0], wave), atol=1e-5, rtol=0)


@BASES
def test_every_weight_learns_and_silence_is_finite(learnt_basis):
    model = models.build("tdcnpp", preset="smoke", learnt_basis=learnt_basis)
    mixtures = torch.randn(2, 2, 4000) * torch.tensor([1, 0])[:, None, None]
    losses.mixit(losses.get("thresholded_snr"), model(mixtures.sum(1)), mixtures)[0].backward()
    assert all(each.grad.isfinite().all() and each.grad.any() for each in model.parameters())


@BASES
def test_a_saved_model_separates_stereo_at_another_rate(learnt_basis):
    model = models.build("tdcnpp", preset="smoke", learnt_basis=learnt_basis, sample_rate=8000)
    models.save(model, "model.safetensors")
    wave = torch.randn(2, 30001)
    stems = separate(models.load("model.safetensors"), wave, 22050)
    torch.testing.assert_close(stems, separate(model, wave, 22050, postfilter="consistency"))
    torch.testing.assert_close(stems.sum(0), wave, atol=1e-4, rtol=0)


@BASES
def test_the_paper_size_stays_on_its_device(learnt_basis):
    model = models.build("tdcnpp", preset="paper", learnt_basis=learnt_basis).to("meta")
    mixtures = torch.empty(2, 2, 16000, device="meta")
    value, assignment = losses.mixit(
        losses.get("thresholded_snr"), model(mixtures.sum(1)), mixtures
    )
    assert value.is_meta and assignment.is_meta and model.stft == STFT(512, 128)


def test_stereo_is_refused():
    with pytest.raises(InputError, match="mono"):
        models.build("tdcnpp", channels=2)
