"""`lengths=`: a clip of a padded batch gets the value and the gradient that it has alone."""

import inspect

import numpy as np
import pytest
import torch
from torch.nn.functional import pad

from lossbench import losses, metrics
from lossbench._core.errors import InputError
from lossbench.losses.declarations import LOSSES, Declaration
from lossbench.signals import STFT, Signals

LENGTHS = [700, 1200, 333]


def fields(result):
    return list(result) if isinstance(result, tuple) else [result]


def filled(x, lengths):
    """[batch, ..., time], with NaN for padding, which would spoil any value that read it."""
    ends = torch.tensor(lengths).view(-1, *[1] * (x.ndim - 1))
    return x.masked_fill(torch.arange(x.shape[-1]) >= ends, torch.nan)


def test_each_clip_has_the_value_and_the_gradient_that_it_has_alone(padded, same):
    arrays = {k: filled(x, LENGTHS) for k, x in padded.arrays().items()}
    leaf = arrays["estimate"].requires_grad_(padded.has_gradient)
    if padded.couples:
        with pytest.raises(InputError, match="looks across the batch"):
            padded(**arrays, lengths=torch.tensor(LENGTHS))
        return
    found = fields(padded(**arrays, lengths=torch.tensor(LENGTHS)))
    clips = [{k: x[[b], ..., :n] for k, x in arrays.items()} for b, n in enumerate(LENGTHS)]
    alone = list(zip(*(fields(padded(**each)) for each in clips), strict=True))
    for whole, parts in zip(found, alone, strict=True):
        if whole.ndim == 0:
            same(whole, sum(parts) / len(parts), 1e-5)
            continue
        for row, (part,) in zip(whole, parts, strict=True):
            inside = tuple(map(slice, part.shape))
            same(row[inside], part, 1e-5)
            if row.shape != part.shape:  # frames past the clip's end
                nothing = torch.full_like(row, 0 if row.dtype == torch.bool else -1)
                nothing[inside] = part
                same(row, nothing)
    if padded.has_gradient:
        totals = found[0].mean(), torch.stack(alone[0]).mean()
        gradient, expected = (torch.autograd.grad(x, leaf)[0] for x in totals)
        assert gradient.isfinite().all() and gradient.any()
        same(gradient, expected, 1e-5)


def test_equal_lengths_cut_the_whole_batch(padded_entry, same):
    arrays = padded_entry.arrays()
    found = padded_entry(**{k: filled(x, [500] * 3) for k, x in arrays.items()}, lengths=[500] * 3)
    same(found, padded_entry(**{k: x[..., :500] for k, x in arrays.items()}), 1e-5)


@pytest.mark.parametrize("name", ["l1_time", "l2_freq", "si_snr", "multi_stft"])
def test_a_clip_of_8000_samples_padded_to_16000_keeps_its_value(name):
    loss, pair = losses.get(name, sample_rate=16000), torch.randn(2, 1, 2, 8000)
    found = loss(*pad(pair, (0, 8000)), lengths=torch.tensor([8000]))
    assert found.shape == () and found.item() == pytest.approx(loss(*pair).item(), 1e-6)
    assert loss(*pad(pair, (0, 8000))) != found


def test_whatever_takes_a_batch_of_waveforms_takes_lengths():
    functions = {k: getattr(x, k) for x in (losses, metrics) for k in x.__all__ if k.islower()}
    taken = {k: inspect.signature(x).parameters for k, x in functions.items() if callable(x)}
    without = {k for k, x in taken.items() if "estimate" in x and "lengths" not in x}
    assert without == {"sdr", "bss_eval", "bss_eval_v3"}  # which score one track


@pytest.mark.parametrize("hop", [32, 64])
@pytest.mark.parametrize("name", ["l1_mask", "l2_freq", "l1_time", "psa"])
def test_a_masking_models_output_is_cut_as_masks(name, hop):
    stft, target, loss = STFT(128, hop), torch.randn(3, 2, 1200), losses.get(name, reduction="none")
    mixture, order = target.sum(1, keepdim=True), torch.tensor([[2, 0, 1], [0, 1, 2], [1, 2, 0]])
    mask = torch.rand(3, 3, *stft(mixture).shape[1:])
    estimate = Signals(filled(mixture, LENGTHS), stft).masked(mask).reordered(order).first(2)
    found = loss(estimate, filled(target, LENGTHS), lengths=np.array(LENGTHS))
    for b, length in enumerate(LENGTHS):
        clip = Signals(mixture[[b], :, :length], stft)
        alone = clip.masked(mask[b, order[b, :2], :, : clip.spectrum.shape[-2]][None])
        assert found[b] == pytest.approx(loss(alone, target[[b], :, :length]).item(), 1e-5)


def test_options_that_couple_the_examples_refuse_lengths_that_differ(monkeypatch):
    def shared(estimate, target, *, pooled: bool = False):
        return (estimate.wave - target.wave).abs().mean((2, 3))

    declared = Declaration("shared", "distance", "waveform", "", "", True, shared)
    monkeypatch.setattr(losses.declarations, "LOSSES", dict(LOSSES, shared=declared))
    pair = torch.randn(2, 3, 2, 1200)
    coupled = [
        losses.get("l1_time+shared", pooled=True),
        losses.get("jnd", sample_rate=16000, examples=2),
    ]
    for loss in *coupled, losses.get("l1_time+similarity"):
        with pytest.raises(InputError, match=r"looks across the batch.*Cut the clips"):
            losses.pit(loss, *pair, lengths=LENGTHS)
    expected = losses.get("l1_time")(*pair, lengths=LENGTHS)
    assert losses.get("shared")(*pair, lengths=LENGTHS) == pytest.approx(expected.item())


@pytest.mark.parametrize(
    ("lengths", "words"),
    [
        (torch.tensor([1.0, 0.5]), "counts samples, as integers from 1 to 90; got 1.0"),
        ([90, 91], "from 1 to 90; got 91"),
        ([0, 90], "got 0"),
        ([-5, 90], "got -5"),
        (torch.tensor([True, True]), "got True"),
        (torch.tensor([90]), r"here 2 numbers; got \[90\]"),
        (torch.ones(2, 90, dtype=torch.int64), r"is \[batch\]"),
        (90, "here 2 numbers; got 90"),
    ],
)
def test_bad_lengths_are_named(lengths, words):
    with pytest.raises(InputError, match=words):
        losses.get("l1_time")(*torch.ones(2, 2, 1, 90), lengths=lengths)


def test_cutting_does_not_hide_shapes_that_differ(padded_entry):
    for name, x in padded_entry.arrays().items():
        with pytest.raises(InputError, match="1199"):
            padded_entry(**padded_entry.arrays() | {name: x[..., 1:]}, lengths=LENGTHS)


def test_lengths_need_an_axis_for_the_batch():
    with pytest.raises(InputError, match="needs a batch"):
        metrics.si_snr(torch.ones(2), torch.ones(2), lengths=[1, 2])
    with pytest.raises(InputError, match=r"needs \[batch, ..., channel, time\]"):
        metrics.fullness(*torch.ones(2, 2, 90), sample_rate=8000, channels=True, lengths=[80, 90])
