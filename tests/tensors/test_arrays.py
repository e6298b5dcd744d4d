"""Array types and precisions. Each result must be that of the same values as float32 tensors."""

from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from scipy.io import wavfile
from torch.nn.functional import l1_loss

from lossbench import audio, losses, metrics, show, speakers
from lossbench._core.errors import InputError
from lossbench.show.widgets import distorter
from lossbench.signals import STFT, Signals
from lossbench.training import fit_surrogate
from lossbench.wiener import wiener


def awkward(x):
    """The same values in an array that is big-endian, read-only, and stored backwards."""
    array = x.numpy()[..., ::-1].astype(">f4")[..., ::-1]
    array.flags.writeable = False
    return array


def pcm(x):
    return (x * 32768).short().numpy()


def test_arrays_integers_and_half_precision_give_the_float32_result(entry, same):
    arrays = entry.arrays()
    integers = pcm if entry.samples else torch.Tensor.short
    kinds = [awkward, integers, torch.Tensor.half, torch.Tensor.bfloat16]
    expected = entry(**arrays)
    for kind in kinds:
        same(entry(**{k: kind(x) for k, x in arrays.items()}), expected)
    for shift in range(2 * (len(arrays) > 1)):  # and with another type for each argument
        mixed = zip(arrays.items(), [*kinds, *kinds][2 * shift + 1 :], strict=False)
        same(entry(**{k: kind(x) for (k, x), kind in mixed}), expected)


def test_one_argument_in_float64_is_as_all_in_float64(call, same):
    arrays = call.arrays()
    expected = call(**{k: x.double() for k, x in arrays.items()})
    for name, x in arrays.items():
        same(call(**arrays | {name: x.double().numpy()}), expected, 1e-6)
    if not isinstance(expected, str):  # a player's sound is encoded from rounded samples
        same(call(**arrays), expected, 2e-3)


def test_autocast_reaches_only_networks(call, same):
    arrays = call.arrays()
    expected = call(**arrays)
    with torch.autocast("cpu", torch.bfloat16):
        found = call(**arrays)
    same(found, expected, 0.1 * call.follows_autocast)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float64])
@pytest.mark.parametrize("name", losses.names(unlisted=True))
def test_torchs_default_type_reaches_no_loss_and_no_cache(
    name, dtype, every_call, empty_caches, same
):
    """Lightning sets it during each step, for the precisions `bf16-true` and `64-true`."""
    call = every_call[name]
    arrays = call.arrays()
    torch.set_default_dtype(dtype)
    try:
        found = call(**arrays)
    finally:
        torch.set_default_dtype(torch.float32)
    later = call(**arrays)
    empty_caches()
    same([found, later], [call(**arrays)] * 2, 1e-5)


def test_what_is_not_audio_is_refused_in_one_line(entry):
    for name, wrong in product(entry.shapes, ["a.wav", torch.ones(3, 2, 9, dtype=torch.bool)]):
        with pytest.raises(InputError, match=r"^The \w+ must [^\n]*; got (str|bool)$"):
            entry(**entry.arrays() | {name: wrong})


def test_the_calls_include_every_loss_and_every_metric(every_call):
    scores = {f"metrics.{k}" for k in metrics.__all__ if k.islower()}
    assert scores - every_call.keys() == {"metrics.within_condition_std"}
    assert {*losses.names(unlisted=True), "losses.pit", "separate.separate"} < every_call.keys()


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int32"])
def test_integers_are_scaled_as_libsndfile_scales_them(dtype):
    limits = np.iinfo(dtype)
    samples = np.random.default_rng(0).integers(limits.min, limits.max, 100, dtype)
    wavfile.write("a.wav", 8000, samples)
    assert losses.get("l1_time")(samples[None, None], audio.read("a.wav")[0][None]) < 1e-7


def test_integers_beside_samples_on_another_scale_are_refused():
    target = torch.randint(-9000, 9000, (1, 2, 100), dtype=torch.int16)
    with pytest.raises(InputError, match=r"estimate \(float32\) reaches 8,\d+.*target \(int16\)"):
        losses.get("l1_time")(target.float(), target)
    with pytest.raises(InputError, match=r"mixture \(int64\) reaches .* divide 16-bit values"):
        metrics.matched_si_snr(target, target, target.sum(1))
    assert metrics.si_snr(target.float(), target).min() > 100  # which no level can change
    assert losses.get("l1_time")(target.float() + 2, target.long()) == 2
    assert metrics.sdr([[[9, 0]]], [[[10, 0]]]).item() == pytest.approx(20)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (None, "got NoneType"),
        ([torch.ones(3), torch.ones(4)], "one tensor.*got list"),
        ((torch.ones(1, 3), 8000), "got tuple"),
        (np.array(["a"]), "got an array of <U1"),
        (torch.ones(3, dtype=torch.complex64), "real floats.*got complex64"),
        (np.ones(3, np.uint16), "got uint16"),
    ],
)
def test_the_error_names_the_argument_and_what_it_was(wrong, words):
    with pytest.raises(InputError, match=f"The target must .*{words}"):
        metrics.si_snr(torch.ones(3), wrong)


def test_an_array_joins_the_device_of_the_tensors():
    estimate = torch.empty(1, 2, 9, device="meta")
    assert losses.get("l1_time")(estimate, np.ones((1, 2, 9))).is_meta


@pytest.mark.parametrize("name", ["l1_mask", "l2_freq", "l1_time"])
def test_a_models_masks_stay_masks_beside_a_float64_target(name):
    target, mask = torch.randn(2, 2, 320), torch.rand(2, 2, 1, 11, 65, requires_grad=True)
    estimate = Signals(target.sum(1, keepdim=True), STFT(128, 32)).masked(mask)
    estimate = estimate.reordered(torch.tensor([[1, 0], [0, 1]]))
    found, expected = (losses.get(name)(estimate, x) for x in (target.double().numpy(), target))
    assert found.dtype == torch.float64 and found.item() == pytest.approx(expected.item(), 1e-5)
    torch.testing.assert_close(*(torch.autograd.grad(x, mask) for x in (found, expected)))


@pytest.mark.parametrize("search", [losses.pit, losses.mixit])
def test_a_plain_function_may_compare_complex_spectrograms(search):
    target = torch.randn(1, 2, 4, 5, dtype=torch.complex64)
    value, order = search(l1_loss, target.flip(1).numpy(), target.cdouble())
    assert value == 0 and order.tolist() == [[1, 0]]


@pytest.mark.parametrize("iterations", [0, 1])
def test_the_wiener_filter_takes_arrays(iterations):
    magnitude, mixture = torch.rand(2, 2, 4, 5).half(), torch.randn(2, 4, 5, dtype=torch.complex64)
    filtered = partial(wiener, iterations=iterations)
    expected = filtered(magnitude.float(), mixture)
    assert torch.equal(filtered(magnitude.numpy(), mixture.numpy()), expected)


def test_counting_and_fitting_take_integer_arrays():
    waves = torch.randint(-99, 99, (4, 2, 800)) / 1024
    assert speakers.count(pcm(waves[0]), 8000) == speakers.count(waves[0], 8000)
    fit = partial(fit_surrogate, l1_loss, width=2, steps=1, device="cpu")
    assert fit(pcm(waves), pcm(waves)).mean == fit(waves, waves).mean


def test_figures_and_listening_tests_take_integer_arrays(monkeypatch):
    monkeypatch.setattr("lossbench.show.sounds.finish", lambda caption: None)

    def shown(waves):
        trial = dict(zip(["mixture", "reference", "mine"], waves, strict=True))
        pages = [show.listening_test({"a": trial}, 8000, losses=["l1_time"]).data]
        scales = show.scales(waves[:1], ["l1_time"])
        pages.append(show.distortions(waves[:1], scales).data)
        pages.append(distorter(waves[:1], scales).children[1].outputs)
        show.waveforms({"a": waves[0]}, 8000, source="vocals", over=waves[1])
        lines = [line.get_ydata().tolist() for line in plt.gcf().axes[0].lines]
        show.spectrograms({"a": {"b": waves[0, 0]}}, 8000)
        picture = plt.gcf().axes[0].images[0].get_array().tolist()
        plt.close("all")
        return pages, lines, picture

    waves = torch.randint(-99, 99, (3, 1, 4000)) / 1024
    assert shown(pcm(waves)) == shown(waves)
