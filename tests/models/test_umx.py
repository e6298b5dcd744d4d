import openunmix.model
import pytest
import torch

from lossbench import models


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("jumx", {}, 40_870_832),
        ("jumx", {"hidden": 512}, 15_212_464),
        ("umx", {}, 35_573_392),
        ("umx", {"sources": ["vocals"]}, 8_893_348),
    ],
)
def test_paper_sizes(name, options, count):
    with torch.device("meta"):
        model = models.build(name, preset="paper", **options)
    assert sum(p.numel() for p in model.parameters()) == count


def test_with_the_same_weights_it_is_open_unmix():
    ours = models.build("umx", preset="smoke", sources=["x"], channels=2, layers=3, bandwidth=4000)
    peer = openunmix.model.OpenUnmix(257, 2, hidden_size=8, max_bin=129)
    network = ours.networks[0]
    for weight in network.parameters():
        torch.nn.init.normal_(weight, std=0.3)
    peer.input_mean, peer.input_scale = network.input_offset, network.input_scale
    peer.output_mean, peer.output_scale = network.output_offset, network.output_scale
    peer.fc1, peer.bn1, peer.fc2, peer.bn2 = *network.encode, *network.merge
    peer.fc3, peer.bn3 = network.decode
    peer.lstm.load_state_dict(network.lstm.state_dict())
    mixture = ours.analyse(torch.randn(3, 2, 4000))
    expected = peer.eval()(mixture.magnitude[:, 0].mT).mT
    torch.testing.assert_close(ours.eval()(mixture).magnitude[:, 0], expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", ["umx", "jumx"])
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("variant", ["residual", "softmax"])
def test_the_variants_add_up_to_the_mixture(name, channels, variant):
    model = models.build(name, preset="smoke", channels=channels, **{variant: True})
    mixture = torch.randn(2, channels, 3000)
    stems = model(mixture).wave
    assert stems.shape == (2, 4, channels, 3000)
    assert model.trained_sources == (3 if variant == "residual" else 4)
    torch.testing.assert_close(stems.sum(1), mixture, atol=1e-4, rtol=0)


def test_calibration_standardises_each_bin():
    model, mixtures = models.build("jumx", preset="smoke"), 3 * torch.randn(2, 1, 20000)
    model.calibrate(iter(mixtures))
    network = model.networks[0]
    scaled = (model.stft(mixtures).abs() + network.input_offset) * network.input_scale
    deviation, mean = torch.std_mean(scaled, (0, 1, 2), correction=0)
    assert mean.abs().max() < 1e-4 and (deviation - 1).abs().max() < 1e-4
    assert model.level.item() == pytest.approx(3, 0.02)


def test_nothing_is_made_on_another_device():
    model = models.build("jumx", preset="paper", hidden=8, residual=True).to("meta")
    assert model(torch.empty(2, 2, 9000, device="meta")).wave.is_meta


def test_a_wrong_channel_count_or_option_is_named():
    with pytest.raises(ValueError, match=r"\[batch, 1, time\]; got \(1, 2, 900\)"):
        models.build("jumx", preset="smoke")(torch.ones(1, 2, 900))
    with pytest.raises(ValueError, match="Did you mean 'hidden'"):
        models.build("jumx", hiden=4)
