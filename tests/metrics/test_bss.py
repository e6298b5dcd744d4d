import numpy as np
import pytest
import torch

from lossbench import audio, data, metrics
from lossbench.metrics import _toeplitz
from lossbench.signals import STFT, Signals


def imperfect(target):
    """What the ideal ratio mask makes of [source, channel, time]."""
    stft = STFT(1024, 256)
    mixture = Signals(target.sum(0)[None, None], stft)
    return mixture.masked(Signals(target[None], stft).mask).wave[0]


def assert_matches(museval, estimate, target, window, hop=None, taps=512):
    arrays = (each.double().mT.numpy() for each in (target, estimate))
    expected = museval.bss_eval(*arrays, window=window, hop=hop or window, filters_len=taps)[:4]
    found = metrics.bss_eval(estimate, target, window=window, hop=hop, filter_length=taps)
    np.testing.assert_allclose(torch.stack(found), np.stack(expected), atol=0.05)
    torch.testing.assert_close(
        metrics.sdr(estimate, target, window=window, hop=hop), found.sdr, equal_nan=True
    )


def test_matches_museval_on_real_stereo_stems(museval, real_stems):
    """Two stems are enough for the Schur algorithm to be used."""
    target = audio.round_to_16_bits(real_stems[:2])
    assert_matches(museval, imperfect(target), target, 44100)


def test_matches_museval_on_a_mini_song(museval, mini):
    target = next(data.load("mini_music").examples("valid")).sources
    assert_matches(museval, imperfect(target), target, 16000)


@pytest.mark.parametrize(("window", "hop"), [(1000, None), (1000, 700), (9000, None)])
def test_matches_museval_in_its_framing_and_on_silent_frames(museval, window, hop):
    target = torch.randn(3, 2, 5500)
    estimate = target + 0.3 * target.roll(1, 0).roll(2, -1) + 0.1 * torch.randn(3, 2, 5500)
    target[0, :, 700:2000] = 0
    estimate[1, 1, 2800:4000] = -estimate[1, 0, 2800:4000]  # antiphase counts as silence
    assert_matches(museval, estimate, target, window, hop, taps=16)


def test_a_stem_that_is_silent_throughout_is_unscorable_and_the_others_are_scored():
    target = torch.randn(3, 1, 4000)
    target[1] = 0
    estimate = target + 0.1 * torch.randn(3, 1, 4000)
    found = torch.stack(metrics.bss_eval(estimate, target, window=1000))
    without = torch.stack(metrics.bss_eval(estimate[::2], target[::2], window=1000))
    assert found[:, 1].isnan().all()
    torch.testing.assert_close(found[:, ::2], without)
    assert torch.stack(metrics.bss_eval(estimate, 0 * target)).isnan().all()


def test_an_estimate_that_is_silent_throughout_scores_zero():
    target = torch.randn(2, 1, 2000)
    scores = metrics.bss_eval(target * torch.tensor([0, 0.9])[:, None, None], target, window=2000)
    assert scores.sdr[:, 0].tolist() == pytest.approx([0, 20], abs=1e-4)


@pytest.mark.parametrize("fault", ["floats", "identical channels"])
def test_ill_conditioned_references_warn_and_give_a_stable_answer(real_stems, fault):
    target = real_stems.double()
    if fault == "identical channels":
        target = audio.round_to_16_bits(target[:2, :1, :88200]).expand(-1, 2, -1)
    estimate, answers = imperfect(target), []
    for noise in 0, 1e-12:
        with pytest.warns(RuntimeWarning, match="ill-conditioned"):
            nudged = target * (1 + noise * torch.randn(target.shape, dtype=torch.float64))
            answers.append(torch.stack(metrics.bss_eval(estimate, nudged)))
    torch.testing.assert_close(*answers, atol=0.01, rtol=0)


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match=r"\(1, 1, 9\).*\(2, 1, 9\)"):
        metrics.bss_eval(torch.ones(1, 1, 9), torch.ones(2, 1, 9))
    with pytest.raises(ValueError, match=r"\(4, 900, 2\), which looks like \[time, channel\]"):
        metrics.sdr(torch.ones(4, 900, 2), torch.ones(4, 900, 2))


@pytest.mark.parametrize("size", [1, 3])
def test_the_schur_algorithm_gives_the_dense_cholesky_factor(size):
    signals = np.random.default_rng(0).normal(size=(size, 300)).cumsum(1)
    row = np.hstack([signals[:, : 300 - k] @ signals[:, k:].T for k in range(20)])
    found, expected = _toeplitz._schur(row), _toeplitz._dense(row)
    signs = np.sign(found.diagonal())[:, None]
    np.testing.assert_allclose(signs * found, expected, atol=1e-7)
    assert _toeplitz.factor(np.arange(1.0, 2000)[None]) is None  # not positive definite
