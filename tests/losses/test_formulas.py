"""Every loss against a plain NumPy reading of its formula, on SciPy's STFT."""

import auraloss
import ci_sdr
import librosa
import numpy as np
import pytest
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import convolution_matrix
from scipy.signal import ShortTimeFFT, get_window
from scipy.special import log_softmax
from torch_l1_snr import L1SNRLoss
from torchmetrics.functional.audio import (
    scale_invariant_signal_distortion_ratio,
    source_aggregated_signal_distortion_ratio,
)

from lossbench import losses

pytestmark = pytest.mark.xdist_group("formulas")  # so that one process computes `case`


def stft(wave, n_fft=1024):
    window = get_window("hann", n_fft)
    transform = ShortTimeFFT(window, n_fft // 4, 1, phase_shift=None)
    return transform.stft(wave, 0, 1 + wave.shape[-1] // (n_fft // 4), padding="even")


def db(x):
    return 10 * np.log10(x)


def si(found, wanted):
    alpha = np.sum(found * wanted) / np.sum(wanted**2)
    return db(np.sum((alpha * wanted) ** 2) / np.sum((alpha * wanted - found) ** 2))


def l1_snr(found, wanted):
    return db((np.abs(found - wanted).mean() + 1e-3) / (np.abs(wanted).mean() + 1e-3))


def normalised(wave):
    """The real and imaginary parts of the STFT that the authors of L1SNR use."""
    parts = stft(wave) / np.linalg.norm(get_window("hann", 1024))
    return np.stack([parts.real, parts.imag])


def compressed(wave):
    return np.abs(stft(wave)) ** 0.3 * np.exp(1j * np.angle(stft(wave)))


def log_mel(wave, n_fft):
    bands = librosa.filters.mel(sr=16000, n_fft=n_fft, n_mels=5 * n_fft // 32)
    return np.log10(np.maximum(bands @ np.abs(stft(wave, n_fft)), 1e-5))


def asymmetric_mel(e, s, holes=0.5):
    bands = librosa.filters.mel(sr=16000, n_fft=1024, n_mels=80, norm=None)
    E, T, M = (bands @ np.abs(stft(x)) ** 2 for x in (e, s, s.sum(0)))
    gaps = (E / M.mean() + 1e-6) ** 0.1 - (T / M.mean() + 1e-6) ** 0.1
    missing, excess = (
        np.mean([np.mean(np.maximum(sign * gap, 0) ** 4) ** 0.25 for gap in gaps])
        for sign in (-1, 1)
    )
    return holes * missing + (1 - holes) * excess


def nsim(e, s):
    bands = librosa.filters.mel(sr=16000, n_fft=1024, n_mels=32, fmin=50, norm=None)
    window, values = np.outer(*[get_window(("gaussian", 0.5), 3, fftbins=False)] * 2).ravel(), []
    for E, T in zip(*(bands @ np.abs(stft(x)) ** 2 for x in (e, s)), strict=True):
        lowest = T.max() * 1e-7
        floor = lowest + np.maximum(E, T).max(1, keepdims=True) * 10**-4.5
        views = (sliding_window_view(db((x + floor) / lowest), (3, 3), (1, 2)) for x in (E, T))
        for pair in np.stack([x.reshape(-1, 9) for x in views], 1):
            (x, y), cov = np.average(pair, 1, window), np.cov(pair, aweights=window, ddof=0) + 4
            shape = cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])
            values.append(shape * (2 * x * y + 4) / (x**2 + y**2 + 4))
    return 1 - np.mean(values)


def by_hand(e, s):
    """One example [source, channel, time]."""
    E, S, X = np.abs(stft(e)), np.abs(stft(s)), stft(s.sum(0))
    error = stft(e) - stft(s)
    P = np.clip(S * np.cos(np.angle(X) - np.angle(stft(s))), 0, np.abs(X))
    mask, ideal, count = E / E.sum(0), S / S.sum(0), len(s)
    snr = db(np.sum(s**2) / np.sum((s - e) ** 2))
    q = [db(p.sum() / np.sum((a**0.5 - p**0.5) ** 2)) for a, p in zip(E, P, strict=True)]
    others = sum(np.mean((E[k] - S[j]) ** 2) for k in range(count) for j in range(count) if j != k)
    pairs = [(np.abs(stft(e, n)), np.abs(stft(s, n))) for n in (4096, 2048, 1024)]
    return {
        "l1_freq": np.mean(np.abs(E - S)),
        "l2_freq": np.mean((E - S) ** 2),
        "l1_mask": np.mean(np.abs(mask - ideal)),
        "l2_mask": np.mean((mask - ideal) ** 2),
        "l1_time": np.mean(np.abs(e - s)),
        "l2_time": np.mean((e - s) ** 2),
        "sisdr_time": -si(e, s),
        "si_snr": -np.mean(
            [
                si(a - a.mean(-1)[:, None], b - b.mean(-1)[:, None])
                for a, b in zip(e, s, strict=True)
            ]
        ),
        "sisdr_freq": -si(E, S),
        "sdsdr_time": -min(snr, snr + db((np.sum(e * s) / np.sum(s**2)) ** 2)),
        "cross_entropy": -np.take_along_axis(log_softmax(mask, 0), S.argmax(0)[None], 0).mean(),
        "log_l1_time": np.mean([db(np.mean(np.abs(d))) for d in e - s]),
        "log_l2_time": np.mean([db(np.mean(d**2)) for d in e - s]),
        "log_l1_freq": np.mean([db(np.mean(np.abs(d))) for d in E - S]),
        "log_l2_freq": np.mean([db(np.mean(d**2)) for d in E - S]),
        "psa": np.mean((E - P) ** 2),
        "snr_psa": np.mean(-20 * np.tanh(np.array(q) / 20)),
        "dissimilarity": np.mean((E - S) ** 2) - 0.05 * others / count,
        "thresholded_log_mse": np.mean(
            [db(np.sum((a - b) ** 2) + 1e-3 * np.sum(b**2)) for a, b in zip(e, s, strict=True)]
        ),
        "thresholded_snr": np.mean(
            [db(np.sum((a - b) ** 2) / np.sum(b**2) + 1e-3) for a, b in zip(e, s, strict=True)]
        ),
        "sa_sdr": -snr,
        "asymmetric_mel": asymmetric_mel(e, s),
        "nsim": nsim(e, s),
        "l1_snr": np.mean(
            [l1_snr(a, b) + l1_snr(normalised(a), normalised(b)) for a, b in zip(e, s, strict=True)]
        ),
        "l1_complex": sum(np.abs(x).mean() for x in (e - s, error.real, error.imag)),
        "multi_l1_complex": np.abs(e - s).mean()
        + sum(np.abs(stft(e, 2**k) - stft(s, 2**k)).mean() for k in range(8, 13)),
        "compressed_complex": 0.7 * np.mean((E**0.3 - S**0.3) ** 2)
        + 0.3 * np.mean(np.abs(compressed(e) - compressed(s)) ** 2),
        "multi_mel": sum(np.abs(log_mel(e, 2**k) - log_mel(s, 2**k)).mean() for k in range(5, 12)),
        "multi_stft": np.mean(
            [
                np.linalg.norm(a - b) / np.linalg.norm(b) + np.mean(np.abs(np.log10(a / b)))
                for a, b in pairs
            ]
        ),
    }


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    target = rng.normal(size=(2, 3, 2, 6000)) * rng.uniform(0.2, 2, (2, 3, 1, 1))
    # One example is too quiet and one too loud, for both branches of SD-SDR.
    estimate = target * np.reshape([0.7, 1.2], (2, 1, 1, 1)) + 0.3 * rng.normal(size=target.shape)
    expected = [by_hand(e, s) for e, s in zip(estimate, target, strict=True)]
    return torch.tensor(estimate), torch.tensor(target), expected


@pytest.mark.parametrize("name", [k for k in losses.names() if k not in ("ci_sdr", "log_wmse")])
def test_matches_its_formula(name, case):
    estimate, target, expected = case
    values = losses.get(name, sample_rate=16000)(estimate, target, reduction="none")
    assert values.tolist() == pytest.approx([each[name] for each in expected], rel=1e-4, abs=1e-3)


def test_per_source_si_sdr_matches_torchmetrics(case):
    estimate, target, _ = case
    peer = scale_invariant_signal_distortion_ratio(estimate.flatten(2), target.flatten(2))
    found = losses.get("sisdr_time", per_source=True)(estimate, target)
    torch.testing.assert_close(found, -peer.mean())


def test_multi_stft_matches_auraloss(case):
    estimate, target = (each[:1, :, 0].float() for each in case[:2])
    sizes = [4096, 2048, 1024]
    peer = auraloss.freq.MultiResolutionSTFTLoss(
        sizes, [n // 4 for n in sizes], sizes, w_log_mag=1 / np.log(10)
    )
    torch.testing.assert_close(losses.get("multi_stft")(estimate, target), peer(estimate, target))


def test_sa_sdr_and_l1_snr_match_their_peers(case):
    estimate, target = (each[:, :1, 0] for each in case[:2])
    peer = L1SNRLoss("peer")(estimate, target).item()
    assert losses.get("l1_snr", spectrum=False)(estimate, target) == pytest.approx(peer, abs=1e-4)
    estimate, target = (each[:, :, 0] for each in case[:2])
    peer = source_aggregated_signal_distortion_ratio(estimate, target, scale_invariant=False)
    torch.testing.assert_close(losses.get("sa_sdr")(estimate, target), -peer.mean())


def test_ci_sdr_is_a_least_squares_filter_and_has_its_authors_gradient(case):
    estimate, target = (each[0, :, 0].clone() for each in case[:2])
    found, delays = np.pad(estimate[0], (0, 7)), convolution_matrix(target[0], 8)
    fitted = delays @ np.linalg.lstsq(delays, found)[0]
    short = losses.get("ci_sdr", taps=8)(estimate[None, :1], target[None, :1])
    assert short == pytest.approx(-db(np.sum(fitted**2) / np.sum((fitted - found) ** 2)))
    ours = losses.get("ci_sdr")(estimate.requires_grad_()[None], target[None])
    theirs = ci_sdr.pt.ci_sdr_loss(estimate, target, compute_permutation=False).mean()
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(x, estimate) for x in (ours, theirs)))


def test_log_wmse_weighs_an_error_by_the_ear_and_by_the_mixture():
    """Its filter is flat at 1 kHz, so there an error of a tenth gives 4 ln 0.01."""
    low, mid = torch.sin(2 * torch.pi * torch.tensor([[40], [1000]]) * torch.arange(16000) / 16000)
    loss, target = losses.get("log_wmse", sample_rate=16000), mid[None, None]
    for gain in 1, 0.01:
        assert loss(gain * 1.1 * target, gain * target) == pytest.approx(4 * np.log(0.01), abs=0.3)
    assert loss(target + 0.1 * low, target) < loss(1.1 * target, target) - 5


def test_a_weighted_sum_is_the_sum_of_its_losses(case):
    estimate, target, expected = case
    loss = losses.get(" log_l1_freq + 1e+1*multi_stft+psa * .5", sample_rate=16000)
    wanted = [x["log_l1_freq"] + 10 * x["multi_stft"] + 0.5 * x["psa"] for x in expected]
    assert loss(estimate, target, reduction="none").tolist() == pytest.approx(wanted, rel=1e-4)
    assert loss.declaration.name == "log_l1_freq+10*multi_stft+0.5*psa"
    both = losses.get("log_l1_time+2*log_l2_time+l1_time", eps=0.01)
    assert both(target, target).item() == pytest.approx(-60)


@pytest.mark.parametrize("name", ["l1_time+0.1*log_l1_freq", "l1_time+sa_sdr"])
def test_a_weighted_sum_finds_the_best_order(name, case):
    estimate, target, _ = case
    value, order = losses.pit(loss := losses.get(name), estimate.roll(1, 1), target)
    assert order.tolist() == [[1, 2, 0]] * 2 and value == pytest.approx(loss(estimate, target))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("l1_time+", "A sum of losses is like"),
        ("l1_time+-1*psa", "weight of psa"),
        ("l1_time+nan*psa", "weight of psa"),
        ("l1_time+0.1*pas", "Did you mean 'psa'"),
        ("0*l1_time", "Every weight"),
    ],
)
def test_a_bad_sum_is_explained(name, words):
    with pytest.raises(ValueError, match=words):
        losses.get(name)


def test_a_given_mixture_replaces_the_sum_of_the_targets():
    target, loss = torch.randn(2, 1, 4000), losses.get("psa")
    assert loss(target, target) < 1e-8
    opposite = loss(target, target, mixture=-target[:, 0])  # nothing is in phase with it
    torch.testing.assert_close(opposite, losses.get("l2_freq")(target, 0 * target))


@pytest.mark.parametrize("name", [name for name in losses.names() if name.startswith("log_l")])
def test_eps_sets_the_floor_of_a_logarithmic_loss(name):
    target = torch.randn(1, 2, 100)
    assert losses.get(name)(target, target).item() == pytest.approx(-80)
    assert losses.get(name, eps=0.01)(target, target).item() == pytest.approx(-20)


@pytest.mark.parametrize(("weight", "expected"), [(1.0, 15.0), (0.1, 10.5), (0.0, 10.0)])
def test_a_silent_target_is_thresholded_by_the_mixture(weight, expected):
    """The active source's error is 90 + 10, or 20 dB; the silent one's 0 + 10, or 10 dB."""
    target = torch.tensor([[[10.0, 0], [0, 0]]])
    estimate = torch.tensor([[[1.0, 3], [0, 0]]])
    loss = losses.get("thresholded_log_mse", tau=0.1, silent_weight=weight)
    assert loss(estimate, target).item() == pytest.approx(expected)


@pytest.mark.parametrize("holes", [0, 0.25, 1])
def test_the_dial_weighs_missing_against_excess_energy(holes, case):
    estimate, target, _ = case
    values = losses.get("asymmetric_mel", sample_rate=16000, holes=holes, reduction="none")
    expected = [
        asymmetric_mel(*pair, holes) for pair in zip(estimate.numpy(), target.numpy(), strict=True)
    ]
    assert values(estimate, target).tolist() == pytest.approx(expected, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000])
def test_each_end_of_the_dial_ignores_the_other_fault_at_any_rate_and_level(rate):
    target = torch.randn(1, 2, rate // 2)
    holes, leaks = (losses.get("asymmetric_mel", sample_rate=rate, holes=k) for k in (1, 0))
    assert holes(2 * target, target) < 1e-6 and holes(target / 2, target) > 0.05
    assert leaks(target / 2, target) < 1e-6 and leaks(2 * target, target) > 0.05
    torch.testing.assert_close(holes(target / 200, target / 100), holes(target / 2, target))
    with pytest.raises(ValueError, match="holes must be a share from 0 to 1"):
        losses.get("l2_freq+asymmetric_mel", holes=1.5)


def test_the_dial_can_leave_silent_targets_out_as_thresholded_log_mse_does():
    estimate, target = torch.randn(2, 1, 2, 8000)
    target[:, 1] = 0
    name, options = "thresholded_log_mse+10*asymmetric_mel", dict(sample_rate=16000, holes=0)
    loss = losses.get(name, silent_weight=0.0, **options)
    assert loss(estimate, target) == pytest.approx(loss(estimate[:, :1], target[:, :1]) / 2)
    dial = losses.get("asymmetric_mel", **options)
    assert dial(estimate, target) > dial(estimate[:, :1], target[:, :1])


@pytest.mark.parametrize(
    "name", [k for k in losses.names() if "pooled" in losses.declaration(k).options]
)
def test_a_pooled_batch_scores_as_one_example_with_the_batch_in_its_channels(name):
    estimate, target = torch.randn(2, 3, 2, 4000) * torch.tensor([1, 0.01, 3])[:, None, None]
    pooled, plain = (losses.get(name, sample_rate=16000, pooled=k) for k in (True, False))
    one = plain(*(x.transpose(0, 1)[None] for x in (estimate + target, target)))
    values = pooled(estimate + target, target, reduction="none")
    assert values.tolist() == pytest.approx([float(one)] * 3, abs=1e-3)


def test_a_leak_at_minus_60_db_into_silence_costs_l1_snr_what_it_costs_in_bandit():
    leak = 1e-3 * torch.randn(1, 1, 44100)
    assert losses.get("l1_snr")(leak, 0 * leak) == pytest.approx(4.5, abs=0.05)


def test_quantile_l2_drops_each_sources_worst_examples():
    error = torch.tensor([[1.0, 4], [2, 3], [3, 2], [4, 1]])[..., None].expand(4, 2, 10)
    loss = losses.get("quantile_l2", q=0.5, reduction="none")
    assert loss(error, 0 * error).tolist() == [1 / 2, 4 / 2, 4 / 2, 1 / 2]
    assert losses.get("quantile_l2")(error, 0 * error) == (1 + 4 + 9) / 4
    assert loss(error[:1], 0 * error[:1]) == (1 + 16) / 2


@pytest.mark.parametrize("search", [losses.pit, losses.mixit])
@pytest.mark.parametrize(
    ("name", "options"), [("quantile_l2", {}), ("l1_time+log_l2_time", {"pooled": True})]
)
def test_a_loss_that_mixes_the_batch_is_refused_by_a_search(search, name, options):
    with pytest.raises(ValueError, match="mixes the examples"):
        search(losses.get(name, **options), *torch.randn(2, 3, 2, 100))


@pytest.mark.parametrize("rate", [8000, 22050, 48000])
def test_nsim_feels_a_hole_at_any_rate_and_level_and_is_deaf_to_the_sign(rate):
    loss, target = losses.get("nsim", sample_rate=rate), torch.randn(1, 1, rate)
    gain = torch.tensor(1e-4, requires_grad=True)  # of the second half, far under the floor
    holed = torch.cat([target[..., : rate // 2], gain * target[..., rate // 2 :]], -1)
    assert loss(-target, target) == pytest.approx(0, abs=1e-6)
    assert 0.2 < (value := loss(holed, target)) < 0.5
    assert loss(0.01 * holed, 0.01 * target).item() == pytest.approx(value.item(), abs=1e-3)
    assert torch.autograd.grad(value, gain)[0] < 0
