import librosa
import numpy as np
import pytest
import torch

from lossbench import metrics
from lossbench._core.mel import to_mel


def with_librosa(estimate, target, rate):
    bands = librosa.filters.mel(sr=rate, n_fft=4096, n_mels=512)
    one, other = (
        librosa.amplitude_to_db(bands @ np.abs(librosa.stft(x.numpy(), n_fft=4096)))
        for x in (estimate, target)
    )
    gap = one - other
    return 100 / (1 - gap[gap < 0].mean()), 100 / (1 + gap[gap > 0].mean())


@pytest.mark.parametrize("rate", [16000, 44100])
def test_both_match_their_definition_in_librosa_on_real_stereo_stems(real_stems, rate):
    target = real_stems[:2, :, :60000]
    estimate = 0.8 * target + 0.1 * real_stems[2:, :, :60000]
    found = [
        f(estimate, target, sample_rate=rate, channels=True)
        for f in (metrics.fullness, metrics.bleedless)
    ]
    expected = [with_librosa(*pair, rate) for pair in zip(estimate, target, strict=True)]
    np.testing.assert_allclose(torch.stack(found).T, expected, rtol=2e-3)


def test_a_gain_costs_only_one_of_them_and_a_silent_target_has_no_score():
    target = torch.randn(3, 9000) * torch.tensor([[1.0], [1], [0]])
    estimate = target * torch.tensor([[10 ** (-3 / 20)], [10 ** (9 / 20)], [1]])
    for metric, expected in (metrics.fullness, [25, 100]), (metrics.bleedless, [100, 10]):
        assert metric(estimate, target, sample_rate=44100).tolist() == pytest.approx(
            [*expected, np.nan], 1e-3, nan_ok=True
        )
        assert metric(estimate[0], target[0], sample_rate=44100).shape == ()
    with pytest.raises(ValueError, match=r"\(2, 9000\)"):
        metrics.fullness(estimate[:2], target, sample_rate=44100)


@pytest.mark.filterwarnings("ignore:Empty filters")
@pytest.mark.parametrize("rate", [1500, 8000, 44100])
@pytest.mark.parametrize("unit_area", [False, True])
def test_the_mel_filters_are_librosas(rate, unit_area):
    expected = librosa.filters.mel(sr=rate, n_fft=256, n_mels=40, norm="slaney" * unit_area or None)
    np.testing.assert_allclose(to_mel(torch.eye(129), rate, 40, unit_area).T, expected, atol=1e-6)
