import pytest
import torch
from torch.nn.functional import conv1d, pad, prelu

from lossbench import models
from lossbench._core.errors import InputError

NAMES = ["svoice", "dprnn", "convtasnet", "svoice_music"]


def parameters(name, **options):
    with torch.device("meta"):
        return sum(p.numel() for p in models.build(name, preset="paper", **options).parameters())


def test_the_papers_parameter_counts():
    assert [parameters("svoice", outputs=k) for k in (2, 3, 4, 5)] == [
        7_558_913,
        7_575_425,
        7_591_937,
        7_608_449,
    ]
    # Without gating, each of 12 blocks loses an LSTM and two of its three linear layers.
    assert parameters("svoice", gating=False) == 7_558_913 - 12 * (264_192 + 2 * 32_896)
    assert round(parameters("dprnn"), -5) == 2.6e6  # as in Luo, Chen and Yoshioka
    assert parameters("convtasnet") == pytest.approx(5.1e6, rel=0.03)


def by_loops(model, wave):
    """The paper's network on one mixture [time], a chunk and a frame at a time."""
    size, hop, step = model.chunk, model.chunk // 2, model.kernel // 2
    padded = pad(wave, (0, step + -len(wave) % step))
    z = conv1d(padded[None], model.encoder.weight[:, None], stride=step).relu().T
    z, frames = pad(z, (0, 0, hop, hop + -len(z) % hop)), len(z)
    v, waves = torch.stack([z[at : at + size] for at in range(0, len(z) - hop, hop)]), []

    def mulcat(block, x):
        one, other = (p(m(x)[0]) for m, p in zip(block.lstms, block.projections, strict=True))
        return x + block.join(torch.cat([one * other, x], -1))

    for within, across in zip(model.blocks[::2], model.blocks[1::2], strict=True):
        v = torch.stack([mulcat(within, chunk) for chunk in v])
        v = torch.stack([mulcat(across, place) for place in v.unbind(1)], 1)
        joined = torch.zeros_like(z)
        for k, chunk in enumerate(prelu(v, model.slope)):
            joined[k * hop : k * hop + size] += chunk
        features = model.split(joined[hop : hop + frames])
        samples = features.view(frames, len(model.sources), -1, model.kernel).mean(-1)
        out = torch.zeros(len(model.sources), len(padded) + samples.shape[-1])
        for k, frame in enumerate(samples):
            out[:, k * step : k * step + frame.shape[-1]] += frame
        waves.append(out[:, : len(wave)])
    return waves


@torch.no_grad()
def test_every_scale_is_the_papers_network_written_with_loops():
    small = dict(filters=24, kernel=4, hidden=5, pairs=3, chunk=6, outputs=3)
    model, waves = models.build("svoice", preset="paper", **small), torch.randn(2, 45)
    found = model.scales(waves)
    for k, wave in enumerate(waves):
        for ours, plain in zip(found, by_loops(model, wave), strict=True):
            torch.testing.assert_close(ours.wave[k, :, 0], plain, atol=1e-4, rtol=1e-4)
    assert len(found) == 3 and torch.equal(model(waves).wave, found[-1].wave)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("preset", ["smoke", "paper"])
@torch.no_grad()
def test_any_length_and_no_leak_between_examples(name, preset):
    model = models.build(name, preset=preset)
    for length in 1, 7, 333:
        waves = torch.randn(2, model.channels, length)
        found = model(waves).wave
        assert found.shape == (2, len(model.sources), model.channels, length)
    torch.testing.assert_close(model(waves[:1]).wave, found[:1], atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_small_models_follow_the_inputs_level_and_every_weight_learns(name):
    model = models.build(name, preset="smoke")
    wave = torch.randn(1, model.channels, 2000)
    torch.testing.assert_close(model(wave / 1024).wave * 1024, model(wave).wave)
    assert model(0 * wave).wave.abs().max() < 1e-9
    model(wave).wave.square().sum().backward()
    assert all(p.grad.any() for p in model.parameters())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("preset", ["smoke", "paper"])
def test_no_tensor_is_made_on_another_device(name, preset):
    model = models.build(name, preset=preset, **{"blocks" if "conv" in name else "pairs": 1})
    model = models.build(**model.config | ({} if "conv" in name else {"chunk": 4})).to("meta")
    assert model(torch.zeros(1, model.channels, 16, device="meta")).wave.is_meta


def test_the_music_variant_is_stereo_and_ordered():
    model = models.build("svoice_music", preset="paper", pairs=1)
    assert model.ordered and (model.channels, model.kernel, model.sample_rate) == (2, 14, 44100)
    assert model.sources == ("vocals", "drums", "bass", "other")


@pytest.mark.parametrize(
    ("options", "words"),
    [(dict(kernel=7), "even"), (dict(kernel=32), "learnt_decoder"), (dict(norm="x"), "before")],
)
def test_sizes_that_cannot_work_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        models.build("svoice", preset="paper", **options)
