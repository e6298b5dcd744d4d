"""The awkward inputs of tests/losses/test_inputs.py, for what that file leaves out: the losses
that `losses.names()` omits, the functions of `losses`, and the metrics."""

import pytest
import torch

from lossbench._core.errors import InputError


def test_silence_and_perfection_give_finite_values_and_gradients(score):
    sound = score.arrays()
    for estimate, target in (1, 0), (0, 1), (0, 0), (1, 1):
        leaf = (estimate * sound[score.target]).requires_grad_(score.has_gradient)
        arrays = {k: target * x for k, x in sound.items()} | {"estimate": leaf}
        value = score.value(**arrays)
        if score.has_gradient:
            assert value.isfinite().all()
            assert torch.autograd.grad(value.sum(), leaf)[0].isfinite().all()
        else:  # a metric marks what it cannot score with NaN
            assert not value.isinf().any()


@pytest.mark.parametrize("snr", [45, 70])
def test_a_very_good_estimate_gets_the_float64_value(score, snr, same):
    arrays = score.arrays()
    target = arrays[score.target]
    arrays["estimate"] = target + 10 ** (-snr / 20) * target.std() * torch.randn_like(target)
    found = score.value(**arrays)
    assert found.isfinite().all()
    same(found, score.value(**{k: x.double() for k, x in arrays.items()}), 1e-3)


def test_shapes_that_would_broadcast_are_an_error_that_shows_both(score):
    arrays = score.arrays()
    for estimate in arrays["estimate"][:1], arrays["estimate"][..., :1]:
        with pytest.raises(InputError) as error:
            score(**arrays | {"estimate": estimate})
        assert all(
            str(tuple(x.shape)) in str(error.value) for x in (estimate, arrays[score.target])
        )


def test_a_clip_shorter_than_the_fft_works(score):
    """200 samples are one whole segment, for the scores that work in segments."""
    assert score.value(**{k: x[..., :200] for k, x in score.arrays().items()}).isfinite().all()
