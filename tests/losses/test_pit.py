"""The permutation search against brute force and against torchmetrics."""

from itertools import permutations

import pytest
import torch
from torch.nn.functional import mse_loss
from torchmetrics.functional import audio as peer

from lossbench import losses, models
from lossbench.losses import terms
from lossbench.signals import STFT, Signals, reorder


def brute_force(loss, estimate, target):
    """Each example's lowest value over every order."""
    orders = [list(order) for order in permutations(range(target.shape[1]))]
    pairs = zip(estimate.split(1), target.split(1), strict=True)
    return torch.stack([min(loss(e[:, order], t) for order in orders) for e, t in pairs])


@pytest.mark.parametrize("name", losses.names())
def test_every_loss_gets_the_best_order_of_each_example(name):
    """Unrelated signals of unlike levels, so that a search with the sides swapped would fail."""
    estimate, target = torch.randn(2, 4, 3, 2, 700).double() * 3 * torch.rand(2, 4, 3, 1, 1)
    target[0, 1:], target[1, 2] = 0, 0
    loss = losses.get(name, sample_rate=44100, n_fft=64)
    value, order = losses.pit(loss, estimate.requires_grad_(), target)
    aligned = torch.stack([each[its] for each, its in zip(estimate, order, strict=True)])
    torch.testing.assert_close(value, brute_force(loss, estimate, target).mean())
    torch.testing.assert_close(value, expected := loss(aligned, target))
    torch.testing.assert_close(*(torch.autograd.grad(x, estimate) for x in (value, expected)))


@pytest.mark.parametrize("count", [1, 2, 5, 6, 20])
def test_a_shuffle_is_undone(count):
    target, shuffle = torch.randn(3, count, 200), torch.rand(3, count).argsort(1)
    estimate = reorder(target, shuffle) + 0.1 * torch.randn_like(target)
    _, order = losses.pit(losses.get("thresholded_log_mse"), estimate, target)
    assert torch.equal(order, shuffle.argsort(1))


def test_the_hungarian_method_agrees_with_brute_force_and_torchmetrics():
    estimate, target = torch.randn(2, 2, 6, 30)
    loss = losses.get("sisdr_time", per_source=True)
    value, order = losses.pit(loss, estimate, target)
    torch.testing.assert_close(value, brute_force(loss, estimate, target).mean())
    best, its_order = peer.permutation_invariant_training(
        estimate, target, peer.scale_invariant_signal_distortion_ratio
    )
    assert torch.equal(order, its_order) and value == pytest.approx(-best.mean().item(), abs=1e-3)


@pytest.mark.parametrize("splits", [None, True])
def test_a_plain_asymmetric_function_is_a_loss(splits):
    def too_loud(estimate, target):
        return ((estimate - target).relu() + 0.1 * (estimate - 2 * target).square()).mean()

    estimate, target = torch.randn(2, 5, 4, 20)
    value, _ = losses.pit(too_loud, estimate, target, splits_by_source=splits)
    torch.testing.assert_close(value, brute_force(too_loud, estimate, target).mean())


def test_no_reduction_gives_each_example_its_value():
    estimate, target = torch.randn(2, 5, 3, 20)
    values, _ = losses.pit(losses.get("l2_time", reduction="none"), estimate, target)
    torch.testing.assert_close(values, brute_force(mse_loss, estimate, target))


@pytest.mark.parametrize("name", ["l1_mask", "l1_freq", "thresholded_log_mse"])
def test_the_search_does_not_cost_a_model_its_gradients(name):
    model, sources = models.build("unet", preset="smoke"), torch.randn(2, 4, 2000)
    losses.pit(losses.get(name), model(sources.sum(1)), sources)[0].backward()
    assert model.output.weight.grad.any()


@pytest.mark.parametrize("count", [3, 7])
def test_a_nan_comes_out_as_a_nan_loss_for_the_loop_to_skip(count):
    estimate, target = torch.randn(2, 2, count, 20)
    estimate[0, 1, 5] = torch.nan
    value, order = losses.pit(losses.get("l2_time"), estimate, target)
    assert value.isnan() and order.sort().values.tolist() == [list(range(count))] * 2


@pytest.mark.parametrize(
    ("loss", "outputs", "options", "words"),
    [
        (losses.get("l1_time"), 1, {}, r"\(2, 1, 50\), the target \(2, 9, 50\)"),
        (mse_loss, 1, {}, r"\(2, 1, 50\), the target \(2, 9, 50\)"),
        (losses.get("sisdr_time"), 9, {}, "9 sources have too many"),
        (losses.get("sisdr_time"), 9, {"splits_by_source": True}, "does not split"),
        ("l1_time", 9, {}, "losses.get"),
    ],
)
def test_what_cannot_be_searched_is_named(loss, outputs, options, words):
    with pytest.raises(ValueError, match=words):
        losses.pit(loss, torch.randn(2, outputs, 50), torch.randn(2, 9, 50), **options)


@pytest.mark.parametrize("level", [1.0, 1e-5, 0.0])
def test_the_fast_si_sdr_has_the_plain_ones_value_and_two_derivatives(level):
    def plain(estimate, target):
        scaled = terms.best_gain(estimate, target)[..., None] * target
        return terms.db(terms.energy(scaled) / (terms.energy(scaled - estimate) + terms.EPS))

    def derivatives(formula):
        first = torch.autograd.grad((value := formula(*pair)).sum(), pair, create_graph=True)
        return value, first, torch.autograd.grad(sum(x.square().sum() for x in first), pair)

    pair = [(k * torch.randn(2, 3, 50).double()).requires_grad_() for k in (1, level)]
    torch.testing.assert_close(derivatives(terms.si_sdr), derivatives(plain))


def test_the_quick_costs_of_pairs_are_the_losses_of_those_pairs():
    loss, target = losses.get("si_snr"), 3 + torch.randn(2, 3, 2, 500)
    target[0, 1] = 0
    estimate = target.roll(1, 1) + 0.1 * torch.randn(target.shape)
    found = loss.declaration.pairs(*loss.views(estimate, target, None)[:2])
    for k in range(3):
        for j in range(3):
            expected = loss(estimate[:, [j]], target[:, [k]], reduction="none")
            torch.testing.assert_close(found[:, k, j], expected, atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("name", "count"),
    [("l1_time", 3), ("log_l1_freq", 3), ("si_snr", 3), ("function", 3), ("sa_sdr", 6)],
)
def test_ignoring_silent_targets_is_brute_force_with_their_outputs_set_to_zero(name, count):
    estimate, target = torch.randn(2, 2, count, 1, 200).double()
    target[0, 1:], target[1, 2] = 0, 0
    loss = mse_loss if name == "function" else losses.get(name, n_fft=64)
    value, order = losses.pit(loss, estimate.requires_grad_(), target, ignore_silent=True)
    heard = target.abs().sum((2, 3), keepdim=True) > 0
    with torch.no_grad():
        lowest = brute_force(lambda x, y: loss(x * (y != 0), y), estimate, target)
    torch.testing.assert_close(value, lowest.mean())
    (gradient,) = torch.autograd.grad(value, estimate)
    assert torch.equal(reorder(gradient, order).abs().sum((2, 3), keepdim=True) > 0, heard)


def test_a_loss_on_masks_can_ignore_silent_targets():
    target = torch.randn(1, 2, 1, 400) * torch.tensor([1, 0])[:, None, None]
    mixture = Signals(target.sum(1, keepdim=True), STFT(64, 16))
    masks = torch.tensor([0.4, 0.9])[:, None, None, None].expand(1, 2, *mixture.mask.shape[2:])
    value, order = losses.pit(
        losses.get("l2_mask"), mixture.masked(masks), target, ignore_silent=True
    )
    assert order.tolist() == [[1, 0]] and value.item() == pytest.approx(0.1**2 / 2, rel=1e-4)
