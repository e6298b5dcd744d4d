from itertools import permutations, product

import pytest
import torch

from lossbench import losses, models
from lossbench._core.errors import InputError

ENERGY = [name for name in losses.names() if losses.declaration(name).inner_products]


def remixed(estimate, assignment, count=2):
    """One example's outputs [output, ...], summed by mixture with a plain loop."""
    mixtures = [torch.zeros_like(estimate[0]) for _ in range(count)]
    for output, mixture in zip(estimate, assignment, strict=True):
        mixtures[mixture] = mixtures[mixture] + output
    return torch.stack(mixtures)[None]


def brute_force(loss, estimate, mixtures):
    count, best = mixtures.shape[1], []
    for outputs, wanted in zip(estimate, mixtures, strict=True):
        ways = product(range(count), repeat=len(outputs))
        best.append(min(loss(remixed(outputs, way, count), wanted[None]) for way in ways))
    return torch.stack(best).mean()


def planted(outputs, noise=0.3, count=2, shape=(1500,)):
    sources, truth = torch.randn(3, outputs, *shape), torch.randint(count, (3, outputs))
    truth[:, :count] = torch.arange(count)
    mixtures = torch.cat([remixed(*each, count) for each in zip(sources, truth, strict=True)])
    return sources + noise * torch.randn_like(sources), mixtures, truth


@pytest.mark.parametrize("name", losses.names())
def test_every_loss_matches_brute_force(name):
    estimate, mixtures, _ = planted(3, noise=2.0)
    loss = losses.get(name, sample_rate=16000)
    value, assignment = losses.mixit(loss, estimate, mixtures)
    torch.testing.assert_close(value, brute_force(loss, estimate, mixtures))
    chosen = torch.cat([remixed(*each) for each in zip(estimate, assignment, strict=True)])
    torch.testing.assert_close(value, loss(chosen, mixtures))


@pytest.mark.parametrize("name", ENERGY)
@pytest.mark.parametrize("level", [1e-4, 1.0])
def test_the_search_on_inner_products_is_exact_for_unrelated_stereo_signals(name, level):
    estimate, mixtures = level * torch.randn(3, 4, 2, 50), level * torch.randn(3, 3, 2, 50)
    mixtures[0, 1] = 0
    loss = losses.get(name)
    found = losses.mixit(loss, estimate, mixtures)[0]
    torch.testing.assert_close(found, brute_force(loss, estimate, mixtures))


def test_only_the_winner_is_remixed_at_full_length(monkeypatch):
    loss, lengths = losses.get("thresholded_snr"), []
    terms = loss.terms
    monkeypatch.setattr(loss, "terms", lambda *x: lengths.append(x[0].shape[-1]) or terms(*x))
    losses.mixit(loss, *planted(8)[:2])
    assert lengths == [10, 1500]


def test_an_output_at_minus_80_db_still_finds_its_mixture():
    sources = torch.randn(8, 3, 4000) * torch.tensor([1, 1, 1e-4])[:, None]
    truth = torch.tensor([[0, 1, k % 2] for k in range(8)])
    mixtures = torch.cat([remixed(*each) for each in zip(sources, truth, strict=True)])
    assert losses.mixit(losses.get("l2_time"), sources, mixtures)[1].equal(truth)


@pytest.mark.parametrize("loss", [losses.get("thresholded_snr"), losses.get("l1_time")])
def test_a_mixture_may_get_no_output(loss):
    estimate = torch.randn(1, 3, 100)
    mixtures = torch.stack([1e-3 * torch.randn(1, 100), estimate.sum(1)], 1)
    assert losses.mixit(loss, estimate, mixtures)[1].tolist() == [[1, 1, 1]]


def test_a_plain_asymmetric_function_works_and_gives_the_winners_gradient():
    def loss(estimate, target):
        return (estimate - target).square().mean() / target.square().mean()

    estimate, mixtures, truth = planted(4)
    value, assignment = losses.mixit(loss, estimate.requires_grad_(), mixtures)
    assert assignment.equal(truth)
    expected = brute_force(loss, estimate, mixtures)
    torch.testing.assert_close(*(torch.autograd.grad(x, estimate)[0] for x in (value, expected)))


def test_a_masking_models_output_gives_the_gradient_of_its_waveforms():
    model, mixtures = models.build("tdcnpp", preset="smoke"), torch.randn(2, 2, 3000)
    loss, gradients = losses.get("thresholded_snr"), []
    for view in lambda x: x, lambda x: x.wave[:, :, 0]:
        value = losses.mixit(loss, view(model(mixtures.sum(1))), mixtures)[0]
        gradients.append(torch.autograd.grad(value, model.output.weight)[0])
    torch.testing.assert_close(*gradients)
    assert gradients[0].any()


def test_least_squares_finds_a_planted_assignment_of_32_outputs():
    estimate, mixtures, truth = planted(32, count=3)
    estimate[:, -1] = 0
    loss = losses.get("thresholded_snr")
    assignment = losses.mixit(loss, estimate, mixtures, search="least_squares")[1]
    weights = torch.linalg.lstsq(estimate[:, :-1].mT, mixtures.mT).solution
    assert assignment[:, :-1].equal(truth[:, :-1]) and assignment[:, :-1].equal(weights.argmax(2))
    with pytest.raises(InputError, match="least_squares"):
        losses.mixit(loss, estimate, mixtures)


@pytest.mark.parametrize("search", ["exact", "least_squares"])
def test_silence_autocast_and_nan(search):
    loss, (estimate, mixtures, _) = losses.get("thresholded_snr"), planted(4)
    expected = losses.mixit(loss, estimate, mixtures, search=search)[0]
    with torch.autocast("cpu", torch.bfloat16):
        assert losses.mixit(loss, estimate, mixtures, search=search)[0] == expected
    for found, wanted in product([estimate, 0 * estimate], [mixtures, 0 * mixtures]):
        found = found.clone().requires_grad_()
        value, _ = losses.mixit(loss, found, wanted, search=search)
        assert value.isfinite() and torch.autograd.grad(value, found)[0].isfinite().all()
    estimate[0, 0, 0] = torch.nan  # the loop skips such a step, so the search must not raise
    assert losses.mixit(loss, estimate, mixtures, search=search)[0].isnan()


@pytest.mark.parametrize("shape", [(2, 2, 99), (1, 2, 100), (2, 100), (2, 2, 1, 100), (2, 0, 100)])
def test_shapes_that_do_not_fit_are_shown(shape):
    with pytest.raises(InputError, match=r"got \(2, 4, 100\) and"):
        losses.mixit(losses.get("l2_time"), torch.ones(2, 4, 100), torch.ones(shape))


@pytest.mark.parametrize("zero_loss", [False, True])
def test_pit_on_inner_products_matches_every_order_of_six(zero_loss):
    estimate, target = torch.randn(2, 6, 40), torch.randn(2, 6, 40)
    target[:, 4:] = 0
    loss, orders = losses.get("thresholded_snr", zero_loss=zero_loss), [*permutations(range(6))]
    best = [
        loss(e[torch.tensor(orders)], t.expand(720, -1, -1), reduction="none").min()
        for e, t in zip(estimate, target, strict=True)
    ]
    torch.testing.assert_close(losses.pit(loss, estimate, target)[0], torch.stack(best).mean())


def test_thresholded_snr_by_hand():
    target = torch.tensor([[[10.0, 0], [0, 0]]])
    for snr_max in 10, 30, 50:
        loss = losses.get("thresholded_snr", snr_max=snr_max)
        assert loss(target[:, :1], target[:, :1]).item() == pytest.approx(-snr_max, abs=1e-3)
    # The active source: (90 + 10) / 100, or 0 dB. The silent one: 90 + 10, or 20 dB.
    estimate = torch.tensor([[[1.0, 3], [9, -3]]])
    for zero_loss, expected in (False, 0), (True, 10):
        loss = losses.get("thresholded_snr", snr_max=10, zero_loss=zero_loss)
        assert loss(estimate, target).item() == pytest.approx(expected, abs=1e-5)
