"""Awkward inputs, for every loss."""

import pytest
import torch

from lossbench import losses

every_loss = pytest.mark.parametrize("name", losses.names())


def pair(*shape):
    target = 0.1 * torch.randn(*shape)
    return target + 0.05 * torch.randn(*shape), target


@every_loss
def test_silence_and_perfection_give_finite_values_and_gradients(name):
    sound, silence = 0.1 * torch.randn(2, 2, 3000), torch.zeros(2, 2, 3000)
    one_stem = sound * torch.tensor([[1.0], [0.0]])
    for estimate in sound, silence, one_stem:
        for target in sound, silence, one_stem:
            leaf = estimate.clone().requires_grad_()
            value = losses.get(name, sample_rate=16000)(leaf, target)
            value.backward()
            assert value.isfinite() and leaf.grad.isfinite().all()


@every_loss
def test_half_precision_and_autocast_stay_close_to_float32(name):
    estimate, target = (30 * each for each in pair(2, 2, 16000))  # float16 sums would overflow
    loss = losses.get(name, sample_rate=16000)
    exact, half = loss(estimate, target), loss(estimate.half(), target.half())
    assert half.dtype == torch.float32
    assert half.item() == pytest.approx(exact.item(), rel=0.01)
    with torch.autocast("cpu", torch.float16):
        assert loss(estimate, target) == exact


@every_loss
@pytest.mark.parametrize("snr", [45, 70])
def test_a_very_good_estimate_gets_the_float64_value(name, snr):
    target = torch.randn(1, 2, 16000)
    estimate, loss = (
        target + 10 ** (-snr / 20) * torch.randn(1, 2, 16000),
        losses.get(name, sample_rate=44100),
    )
    exact = loss(estimate.double(), target.double()).item()
    assert loss(estimate, target).item() == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("shape", [(1, 2, 100), (2, 1, 100), (2, 2, 1), (2, 2, 1, 100)])
def test_shapes_that_would_broadcast_are_an_error_that_shows_both(shape):
    with pytest.raises(ValueError) as error:
        losses.get("l1_time")(torch.ones(shape), torch.ones(2, 2, 100))
    assert str(shape) in str(error.value) and "(2, 2, 100)" in str(error.value)


def test_a_mixture_of_the_wrong_shape_is_an_error():
    with pytest.raises(ValueError, match=r"mixture has shape \(1, 100\)"):
        losses.get("psa")(*pair(2, 2, 100), mixture=torch.ones(1, 100))


@every_loss
def test_without_reduction_each_example_gets_its_own_value(name):
    estimate, target = (each * torch.tensor([1, 5, 0.1])[:, None, None] for each in pair(3, 2, 900))
    values = losses.get(name, sample_rate=44100, reduction="none")(estimate, target)
    alone = [
        losses.get(name, sample_rate=44100)(e[None], t[None])
        for e, t in zip(estimate, target, strict=True)
    ]
    torch.testing.assert_close(values, torch.stack(alone))
    torch.testing.assert_close(losses.get(name, sample_rate=44100)(estimate, target), values.mean())


@every_loss
@pytest.mark.parametrize("length", [2, 2048])
def test_a_clip_shorter_than_the_fft_works(name, length):
    estimate, target = pair(2, 3, 2, length)
    value = losses.get(name, sample_rate=44100)(estimate.requires_grad_(), target)
    value.backward()
    assert value.isfinite() and estimate.grad.isfinite().all() and estimate.grad.any()


@every_loss
def test_a_poor_estimate_loses_to_a_good_one_and_a_silent_one_to_both(name):
    _, target = pair(2, 2, 8000)
    noise, loss = 0.1 * torch.randn(2, 2, 8000), losses.get(name, sample_rate=16000)
    assert loss(target + 0.1 * noise, target) < loss(target + 5 * noise, target)
    if name.startswith(("sisdr", "si_snr")):
        assert loss(target + 30 * noise, target) < loss(0 * target, target)


@every_loss
def test_nothing_is_made_on_another_device(name):
    estimate = torch.empty(2, 2, 5000, device="meta", requires_grad=True)
    value = losses.get(name, sample_rate=44100)(estimate, estimate.detach())
    value.backward()
    assert value.is_meta and estimate.grad.is_meta


def test_a_misspelt_name_or_option_lists_the_choices():
    with pytest.raises(ValueError, match="Did you mean 'l1_time'"):
        losses.get("l1_time_")
    with pytest.raises(ValueError, match=r"option 'gama'\. Did you mean 'gamma'"):
        losses.get("dissimilarity", gama=1)
