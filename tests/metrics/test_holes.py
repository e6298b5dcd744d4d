"""The measure of holes, on holes and leaks of known size."""

import pytest
import torch

from lossbench.metrics import spectral_holes

LENGTH = 32000


def scaled(wave, low, high, db):
    """Change one band, given as shares of the whole, in a single long FFT."""
    spectrum = torch.fft.rfft(wave)
    spectrum[round(low * len(spectrum)) : round(high * len(spectrum))] *= 10 ** (db / 20)
    return torch.fft.irfft(spectrum)


@pytest.mark.parametrize("share", [0.1, 0.25, 0.6])
@pytest.mark.parametrize(("depth", "counts"), [(-15, False), (-25, True), (-200, True)])
def test_a_punched_band_counts_by_its_area_if_it_is_deep_enough(share, depth, counts):
    noise = torch.randn(LENGTH)
    found = spectral_holes(scaled(noise, 0.2, 0.2 + share, depth), noise)
    assert found.hole_rate == pytest.approx(share * counts, abs=0.015) and found.leak_rate < 0.002


def test_a_patch_is_found_where_it_was_punched():
    noise = torch.randn(LENGTH)
    punched = torch.cat([noise[:16000], scaled(noise, 0.5, 1, -60)[16000:]])
    found = spectral_holes(punched, noise)
    assert found.hole_rate == pytest.approx(0.25, abs=0.01)
    assert found.holes[130:245, 132:].float().mean() > 0.99
    assert not found.holes[:120].any() and not found.holes[130:245, :124].any()


def test_only_audible_area_counts():
    reference = scaled(torch.randn(LENGTH), 0.5, 1, -60)
    assert spectral_holes(scaled(reference, 0.52, 1, -60), reference).hole_rate < 0.005
    found = spectral_holes(scaled(reference, 0, 0.25, -60), reference)
    assert found.hole_rate == pytest.approx(0.5, abs=0.03)


def test_the_mixture_has_no_holes_and_all_of_the_leakage():
    low, high = (
        scaled(torch.randn(LENGTH), 0.25, 1, -200),
        scaled(torch.randn(LENGTH), 0, 0.25, -200),
    )
    found = spectral_holes(low + high, low, low + high)
    assert found.hole_rate == 0 and found.leak_rate == pytest.approx(0.75, abs=0.02)


def test_sources_that_cancel_leave_no_hole():
    noise = torch.randn(LENGTH)
    mixture = scaled(noise, 0, 0.5, -60)
    assert spectral_holes(mixture, noise, mixture).hole_rate == 0
    assert spectral_holes(mixture, noise).hole_rate > 0.45


def test_silence_is_all_hole_and_a_silent_reference_is_unscorable():
    noise, silence = torch.randn(100), torch.zeros(100)
    found = spectral_holes(
        torch.stack([silence, noise, noise]), torch.stack([noise, silence, noise])
    )
    for rates, expected in (
        (found.hole_rate, [1, torch.nan, 0]),
        (found.leak_rate, [0, torch.nan, 0]),
    ):
        torch.testing.assert_close(rates, torch.tensor(expected), equal_nan=True)
