import pytest
import torch

from lossbench.signals import STFT, Signals, modulus


@pytest.mark.parametrize(("n_fft", "hop", "length"), [(4096, 1024, 264600), (64, 32, 640)])
def test_stft_and_inverse_match_torch(n_fft, hop, length):
    wave, window = torch.randn(2, length), torch.hann_window(n_fft)
    expected = torch.stft(wave, n_fft, hop, window=window, return_complex=True)
    torch.testing.assert_close(STFT(n_fft, hop)(wave), expected.mT, atol=1e-4, rtol=1e-4)
    masked = expected * torch.rand(expected.shape)
    torch.testing.assert_close(
        STFT(n_fft, hop).inverse(masked.mT, length),
        torch.istft(masked, n_fft, hop, window=window, length=length),
    )


@pytest.mark.parametrize("length", [1, 5, 32, 33, 63, 95, 127, 1000])
@pytest.mark.parametrize("hop", [16, 32])
def test_any_length_comes_back_and_masking_never_blows_up_the_end(length, hop):
    stft, wave = STFT(64, hop), torch.randn(3, length)
    spectrum = stft(wave)
    torch.testing.assert_close(stft.inverse(spectrum, length), wave)
    assert stft.inverse(spectrum * torch.rand(spectrum.shape), length).abs().max() < 5


@pytest.mark.parametrize(("hop", "length"), [(2, 21), (4, 21), (4, 3)])
def test_own_gradients_match_finite_differences(hop, length):
    stft, wave = STFT(8, hop), torch.randn(2, length, dtype=torch.float64, requires_grad=True)
    for function in stft, lambda x: modulus(stft(x) + 0.1), lambda x: stft.inverse(stft(x), length):
        assert torch.autograd.gradcheck(function, wave)
        assert torch.autograd.gradgradcheck(function, wave, fast_mode=True)


def test_views_of_a_masked_mixture_agree_and_are_computed_once():
    mixture = Signals(torch.randn(2, 1, 500), STFT(64, 16))
    mask = torch.tensor([0.25, 1.5, -0.75])[:, None, None, None].expand(2, 3, 1, 32, 33)
    sources = mixture.masked(mask)
    torch.testing.assert_close(sources.wave, mixture.wave * mask[..., :1, 0])
    torch.testing.assert_close(sources.magnitude, sources.spectrum.abs())
    assert sources.spectrum is sources.spectrum


def test_the_mask_of_waveforms_is_their_share_even_among_the_first_few():
    wave = torch.randn(1, 1, 500) * torch.tensor([1.0, 3.0, -4.0])[:, None]
    mask = Signals(wave, STFT(64, 16)).first(2).mask
    torch.testing.assert_close(mask.mean((0, 2, 3, 4)), torch.tensor([1 / 8, 3 / 8]))
