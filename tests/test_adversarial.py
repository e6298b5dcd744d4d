import copy

import pytest
import torch
from torch.nn.functional import conv1d, leaky_relu

from lossbench import losses, models
from lossbench.adversarial import DISCRIMINATORS, AdversarialPIT
from lossbench.discriminators import Discriminator
from lossbench.signals import STFT, Signals, reorder

SAMPLES = 1600


def adversary(*names, **options):
    return AdversarialPIT(names, **dict(sources=4, samples=SAMPLES, width=1 / 16) | options)


def view(wave, domain):
    signals = Signals(wave, STFT(512, 128))
    if domain == "wave":
        return wave
    return (signals.mask if domain == "mask" else signals.magnitude)[:, :, 0, :, :256]


@pytest.fixture
def batch():
    """Targets with a silent slot, estimates near them, and those estimates shuffled."""
    target = torch.randn(24, 4, SAMPLES)
    target[:, 3] = 0
    aligned = target + 0.1 * torch.randn_like(target)
    return target, aligned, reorder(aligned, torch.rand(24, 4).argsort(1)).requires_grad_()


@pytest.mark.parametrize(
    ("size", "counts"),
    [((160000,), [923_189, 924_725, 925_237]), ((1251, 256), [923_230, 926_302, 927_326])],
)
def test_parameter_counts_at_the_size_of_the_paper(size, counts):
    built = [Discriminator(inputs, size) for inputs in (1, 4, 5)]
    assert [sum(weight.numel() for weight in each.parameters()) for each in built] == counts


def test_the_waveform_discriminator_is_plain_1d_convolutions():
    network, x = Discriminator(5, (3000,), width=1 / 16), torch.randn(2, 5, 3000)
    found = network(x)
    for layer in network.layers:
        x = leaky_relu(conv1d(x, layer.weight[:, :, 0], layer.bias, 3), 0.2)
    x = conv1d(x, network.project.weight[:, :, 0], network.project.bias)
    torch.testing.assert_close(found, network.score(x)[:, 0, 0])


@pytest.mark.parametrize("count", range(4))
@pytest.mark.parametrize("domain", ["wave", "stft", "mask"])
def test_replacement_swaps_exactly_i_aligned_sources(batch, domain, count):
    target, aligned, shuffled = batch
    contest = adversary(name := f"ctx_{domain}", replace=count, conditioned=False)(shuffled, target)
    real, fake = contest.inputs[name]
    torch.testing.assert_close(real, view(target, domain))
    swapped = (real == fake).flatten(2).all(-1)
    assert swapped.sum(1).tolist() == [count] * 24 and torch.equal(swapped, contest.replaced[name])
    torch.testing.assert_close(fake[~swapped], view(aligned, domain)[~swapped])
    if count:  # each example draws for itself, and among all slots, the silent one too
        assert swapped.any(0).all() and not swapped.all(0).any()


def test_each_domain_is_aligned_by_its_own_distance():
    """Each estimate has one source's waveform, faintly, and the other's magnitudes."""
    time = torch.arange(SAMPLES)
    target = torch.stack([torch.sin(0.3 * time), torch.sin(1.3 * time)])[None]
    estimate = 0.3 * target - target.flip(1)
    options = dict(sources=2, replace=0, conditioned=False)
    inputs = adversary("ctx_wave", "ctx_stft", "ctx_mask", **options)(estimate, target).inputs
    torch.testing.assert_close(inputs["ctx_wave"][1], estimate)
    for domain in "stft", "mask":
        torch.testing.assert_close(inputs[f"ctx_{domain}"][1], view(estimate.flip(1), domain))


@pytest.mark.parametrize(("domain", "seen"), [("wave", "wave"), ("stft", "stft"), ("mask", "stft")])
def test_a_conditioned_context_starts_with_the_mixture(batch, domain, seen):
    target, _, shuffled = batch
    for each in adversary(f"ctx_{domain}")(shuffled, target).inputs[f"ctx_{domain}"]:
        assert each.shape[1] == 5
        torch.testing.assert_close(each[:, :1], view(target.sum(1, keepdim=True), seen))


@pytest.mark.parametrize("domain", ["wave", "stft", "mask"])
def test_an_instance_discriminator_sees_each_source_alone(batch, domain):
    target, _, shuffled = batch
    inputs = adversary(f"inst_{domain}")(shuffled, target).inputs[f"inst_{domain}"]
    for found, wave in zip(inputs, (target, shuffled), strict=True):
        torch.testing.assert_close(found, view(wave, domain).flatten(0, 1)[:, None])


@pytest.mark.parametrize("count", range(4))
@pytest.mark.parametrize("domain", ["wave", "stft", "mask"])
def test_a_context_that_ignores_silence_replaces_it_first(batch, domain, count):
    target, aligned, _ = batch
    target[:12, 2] = 0
    options = dict(replace=count, conditioned=False, ignore_silent=True)
    shuffled = reorder(aligned, torch.rand(24, 4).argsort(1))
    real, fake = adversary(name := f"ctx_{domain}", **options)(shuffled, target).inputs[name]
    estimated, active = (real != fake).flatten(2).any(-1), target.any(-1)
    assert not fake[~active].any()
    assert estimated.sum(1).tolist() == [min(2, 4 - count)] * 12 + [min(3, 4 - count)] * 12
    torch.testing.assert_close(fake[estimated], view(aligned, domain)[estimated])
    assert estimated[:, :3].any(0).all()


def test_an_instance_discriminator_that_ignores_silence_sees_one_sound_of_each_example(batch):
    target, aligned, shuffled = batch
    real, fake = adversary("inst_wave", ignore_silent=True)(shuffled, target).inputs["inst_wave"]
    examples, drawn = (real == target).all(-1).nonzero().T
    assert examples.tolist() == list(range(24)) and set(drawn.tolist()) == {0, 1, 2}
    torch.testing.assert_close(fake[:, 0], aligned[examples, drawn])


@pytest.mark.parametrize("ignored", [False, True])
def test_an_ignored_output_gets_no_gradient(batch, ignored):
    target, aligned, _ = batch
    names = [name for name in DISCRIMINATORS if "mask" not in name]  # a mask depends on them all
    judge = adversary(*names, replace=0, steady=True, ignore_silent=ignored)
    judge(aligned.requires_grad_(), target).separator_loss().backward()
    assert aligned.grad[:, :3].any(-1).all() and aligned.grad[:, 3].any() != ignored


@pytest.mark.parametrize("at_weights", [False, True])
def test_balance_scales_the_adversarial_gradient_and_leaves_that_of_pit(at_weights):
    model, target = models.build("unet", preset="smoke", hop=128), torch.randn(2, 4, SAMPLES)
    target[0, 2:] = 0
    judge = adversary("ctx_wave", "inst_stft", steady=True, ignore_silent=True, balance=0.25)
    estimate, first = model(target.sum(1)), next(model.parameters())
    contest, where = judge(estimate, target), model.last_layer if at_weights else estimate.mask

    def gradients(value):
        return torch.autograd.grad(value, [where, first], retain_graph=True)

    found = contest.separator_loss(where if at_weights else None)
    judge.pit = 0
    adversarial = contest.separator_loss()
    pit, _ = losses.pit(losses.get("thresholded_log_mse"), estimate, target, ignore_silent=True)
    weight = 0.25 * gradients(pit)[0].norm() / gradients(adversarial)[0].norm()
    torch.testing.assert_close(found, expected := weight * adversarial + pit)
    torch.testing.assert_close(gradients(found), gradients(expected), atol=1e-4, rtol=1e-3)


class FirstSample(torch.nn.Module):
    def forward(self, x):
        return x[:, 0, 0]


@pytest.mark.parametrize(
    ("gan", "discriminator", "separator"),
    [("hinge", (0 + 0.5) / 2 + (1.5 + 0) / 2, 1.25), ("lsgan", 1.25 / 2 + 9.25 / 2, 16.25 / 2)],
)
def test_the_losses_by_hand(gan, discriminator, separator):
    """The real scores are 2 and 0.5, and the fake ones 0.5 and -3."""
    judge = adversary("inst_wave", sources=2, samples=1, gan=gan, pit=0)
    judge.discriminators["inst_wave"] = FirstSample()
    contest = judge(torch.tensor([[[0.5], [-3]]]), torch.tensor([[[2], [0.5]]]))
    assert contest.discriminator_loss().item() == pytest.approx(discriminator)
    assert contest.separator_loss().item() == pytest.approx(separator)


def test_the_metric_predictor_is_taught_the_si_snr():
    """The one active source is at 20 dB, three quarters of the way from -10 to 30."""
    judge = adversary("metric_wave", sources=2, samples=2, pit=0)
    judge.discriminators["metric_wave"] = FirstSample()
    contest = judge(torch.tensor([[[0, 0], [2, 0.2]]]), torch.tensor([[[3.0, 0], [0, 0]]]))
    assert contest.inputs["metric_wave"][1][0, :, 0].tolist() == [2, 0, 3, 0]
    assert contest.discriminator_loss().item() == pytest.approx((3 - 1) ** 2 + (2 - 0.75) ** 2)
    assert contest.separator_loss().item() == pytest.approx((2 - 1) ** 2)


@pytest.mark.parametrize("at_weights", [False, True])
def test_an_adaptive_weight_evens_the_gradients_and_a_constant_one_is_as_given(at_weights):
    model, target = models.build("unet", preset="smoke", hop=128), torch.randn(2, 4, SAMPLES)
    judge, estimate = adversary("ctx_wave", "inst_stft", steady=True), model(target.sum(1))
    contest, where = judge(estimate, target), model.last_layer if at_weights else estimate.mask

    def gradient(weight):
        judge.pit = weight
        value = contest.separator_loss(where if at_weights else None)
        return torch.autograd.grad(value, where, retain_graph=True)[0]

    alone = gradient(0.0)
    assert (gradient("adaptive") - alone).norm() == pytest.approx(alone.norm().item(), rel=0.01)
    value, _ = losses.pit(losses.get("thresholded_log_mse"), estimate, target)
    (expected,) = torch.autograd.grad(0.3 * value, where, retain_graph=True)
    torch.testing.assert_close(gradient(0.3) - alone, expected)


def test_each_loss_reaches_only_its_own_side(batch):
    target, _, shuffled = batch
    judge = adversary(*DISCRIMINATORS, steady=True)
    contest, before = judge(shuffled, target), copy.deepcopy(judge.state_dict())
    contest.separator_loss().backward()
    assert shuffled.grad.any() and all(weight.grad is None for weight in judge.parameters())
    torch.testing.assert_close(judge.state_dict(), before, rtol=0, atol=0)
    shuffled.grad = None
    contest.discriminator_loss().backward()
    assert shuffled.grad is None and all(weight.grad is not None for weight in judge.parameters())


def test_steady_discriminators_see_the_same_at_any_level(batch):
    target, _, shuffled = batch
    judge = adversary(*DISCRIMINATORS, steady=True, replace=0)
    loud, quiet = (judge(gain * shuffled, gain * target).inputs for gain in (1, 2**-6))
    torch.testing.assert_close(loud, quiet, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"steady": True}, {"steady": True, "ignore_silent": True, "balance": 0.5}]
)
@pytest.mark.parametrize("case", ["silent", "perfect", "half", "short", "stereo"])
def test_awkward_batches_give_finite_losses_and_gradients(case, options):
    shape = {"short": (2, 4, 1, 30), "stereo": (2, 4, 2, 900)}.get(case, (2, 4, 1, 900))
    estimate, target = torch.randn(2, *shape) * (case != "silent")
    estimate = (target.clone() if case == "perfect" else estimate).requires_grad_()
    judge = adversary(*DISCRIMINATORS, channels=shape[2], samples=shape[3], **options)
    with torch.autocast("cpu", enabled=case == "half"):
        contest = judge(estimate.bfloat16() if case == "half" else estimate, target)
        total = contest.discriminator_loss() + contest.separator_loss()
    total.backward()
    assert total.dtype == torch.float32 and total.isfinite()
    assert all(each.grad.isfinite().all() for each in (estimate, *judge.parameters()))


def test_no_tensor_is_made_on_another_device():
    model = models.build("unet", preset="smoke", hop=128).to("meta")
    judge, target = adversary(*DISCRIMINATORS).to("meta"), torch.empty(2, 4, SAMPLES, device="meta")
    contest = judge(model(target.sum(1)), target)
    (contest.discriminator_loss() + contest.separator_loss(model.last_layer)).backward()
    assert model.last_layer.grad.is_meta


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["ctx_wav"], {}, "Did you mean 'ctx_wave'"),
        ([], {}, "a list like"),
        (["ctx_wave"], {"replace": 4}, "leave one of the 4"),
        (["ctx_wave"], {"replace": 1.5}, "whole number"),
        (["ctx_wave"], {"pit": "auto"}, "'adaptive'"),
        (["ctx_wave"], {"conditioned": "no"}, "true or false"),
        (["ctx_wave"], {"balance": 0.5, "pit": 2}, "balance needs pit='adaptive'"),
        (["ctx_wave"], {"balance": -1}, "balance must be"),
        (["ctx_wave"], {"ignore_silent": "no"}, "true or false"),
        (["ctx_wave"], {"gan": "wgan"}, "hinge, lsgan"),
        (["ctx_wave"], {"samples": 800}, r"\(4, 1, 800\).*got \(4, 1, 1600\)"),
    ],
)
def test_a_bad_setting_is_named(names, options, words):
    with pytest.raises(ValueError, match=words):
        adversary(*names, **options)(*torch.randn(2, 1, 4, SAMPLES))
