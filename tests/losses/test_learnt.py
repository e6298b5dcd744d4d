"""The losses that look across a batch or through a network, and the Fréchet distance."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import linalg, signal
from torch import nn
from torch.nn.functional import cosine_similarity

from lossbench import audio, data, judges, losses, metrics
from lossbench.data.judgements import read_judgements
from lossbench.signals import STFT
from lossbench.study import Table
from lossbench.training import fit_jnd, fit_surrogate

RESNET = "timm/resnet18.a1_in1k"
SMALL = {"deep_feature": {"network": RESNET}, "deep_style": {"network": RESNET, "stages": [1, 2]}}


def test_similarity_is_the_mean_cosine_of_every_pair():
    h = torch.randn(3, 4, 20)

    def mean(pairs):
        return np.mean([cosine_similarity(*pair, 0) for pair in pairs])

    apart = mean(pair for example in h.abs() for pair in permutations(example, 2))
    together = mean(pair for source in h.unbind(1) for pair in permutations(source, 2))
    expected = 3 * apart - 2 * together
    assert losses.embedding_similarity(h).mean() == pytest.approx(expected, abs=1e-5)


def test_feature_and_style_distances_by_hand():
    """The Gram matrices are [[5, 11], [11, 25]] / 4 and [[1, 0], [0, 1]] / 4."""
    estimate, target = torch.tensor([[[1.0, 2], [3, 4]]]), torch.eye(2)[None]
    assert losses.deep.feature_distance(estimate, target) == (0 + 4 + 9 + 9) / 4
    assert losses.deep.style_distance(estimate, target) == (16 + 121 + 121 + 576) / 16
    assert losses.deep.style_distance(estimate, estimate.flip(-1)) == 0


def test_any_module_serves_and_stays_frozen():
    network = nn.Conv2d(1, 1, 1)
    estimate, target = torch.randn(2, 3, 2, 4000).unbind()
    value = losses.get("deep_feature", network=network, stages=[1], n_fft=256)(
        estimate.requires_grad_(), target
    )
    found, wanted = (STFT(256, 64)(x).abs().log1p() for x in (estimate, target))
    torch.testing.assert_close(value, (network.weight**2 * (found - wanted) ** 2).mean())
    value.backward()
    assert estimate.grad.any() and network.weight.grad is None
    with pytest.raises(ValueError, match="has 1 stages"):
        losses.get("deep_feature", network=network)(estimate, target)


def test_resnet_features_are_timms_own():
    import timm

    whole = timm.create_model(RESNET.removeprefix("timm/"), pretrained=True).eval()
    estimate, target = torch.randn(2, 1, 1, 4000)
    maps = []
    whole.layer1.register_forward_hook(lambda *seen: maps.append(seen[2]))
    for wave in estimate, target:  # a grey image is the same in each colour
        whole(STFT(256, 64)(wave).abs().log1p().expand(-1, 3, -1, -1))
    found = losses.get("deep_feature", network=RESNET, n_fft=256)(estimate, target)
    assert found.item() == pytest.approx((maps[0] - maps[1]).square().mean().item(), rel=1e-3)


@pytest.mark.parametrize(
    "name", [k for k in losses.names(unlisted=True) if k not in losses.names()]
)
def test_unlisted_losses_are_finite_on_silence_perfection_and_short_clips(name):
    loss = losses.get(name, sample_rate=22050, **SMALL.get(name, {}))
    for length in 50, 3000:
        sound, silence = 0.1 * torch.randn(2, 2, length), torch.zeros(2, 2, length)
        for estimate, target in (sound, silence), (silence, sound), (sound, sound), (silence,) * 2:
            leaf = estimate.half().requires_grad_()
            (value := loss(leaf, target.half())).backward()
            assert value.isfinite() and leaf.grad.isfinite().all()


def test_the_jnd_distance_is_its_formula():
    judge, waves, expected = judges.JND(width=2), np.random.default_rng(0).normal(size=(2, 99)), 0
    pair = waves[:, None]
    for layer, weight in zip(judge.layers, judge.weights, strict=True):
        nn.init.normal_(weight)
        taps = layer.weight.detach()[:, :, 0].numpy()
        padded = np.pad(pair, [(0, 0), (0, 0), (1, 1)])
        pair = np.array([[signal.correlate(x, k, "valid")[0, ::2] for k in taps] for x in padded])
        pair = np.maximum(pair, 0.2 * pair)
        expected += np.abs(weight.detach().numpy()[:, None] * (pair[0] - pair[1])).mean()
    found = losses.get("jnd", network=judge, sample_rate=16000)(*torch.tensor(waves)[:, None, None])
    assert found.item() == pytest.approx(expected, rel=1e-4)


def test_a_jnd_learns_which_band_its_listener_hears():
    """Hum is heard, and a whistle of the same level is not."""
    lines, time = ["reference,test,different"], torch.arange(400) / 8000
    for k in range(60):
        clean, heard = 0.05 * torch.randn(400), k % 2
        audio.write(f"{k}.wav", clean, 8000)
        tone = torch.sin(2 * torch.pi * (100 if heard else 3500) * time + k)
        audio.write(f"{k}x.wav", clean + 0.1 * tone, 8000)
        lines.append(f"{k}.wav,{k}x.wav,{heard}")
    Path("j.csv").write_text("\n".join(lines))
    judge = fit_jnd("j.csv", sample_rate=8000, width=4, steps=100, seconds=0.05)
    assert judge.report["accuracy"] > 0.9 and judge.report["majority"] == 0.5
    judge.save("mine.safetensors")
    pair = torch.randn(2, 1, 1, 400)
    found = losses.get("jnd", network="mine.safetensors", sample_rate=8000)(*pair)
    assert found == judge(*pair[:, 0])
    with pytest.raises(ValueError, match="needs a Surrogate"):
        losses.get("surrogate", sample_rate=16000, network="mine.safetensors")(*pair)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("reference,test,different\né.wav,b.wav,1\n", "utf-8-sig"),
        ("Test;Different;Reference;Note\r\nb.wav;TRUE;é.wav;\r\n;;;\r\n", "utf-8"),
        ("sep=\t\r\nreference\ttest\tdifferent\r\né.wav\tb.wav\tyes", "utf-8-sig"),
    ],
)
def test_judgements_are_read_as_spreadsheets_save_them(text, encoding):
    for name in "é.wav", "b.wav":
        Path(name).touch()
    Path("j.csv").write_bytes(text.encode(encoding))
    assert read_judgements("j.csv") == [(Path("é.wav"), Path("b.wav"), True)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs the columns"),
        ("reference,test,different\nj.csv,j.csv,maybe", "line 2: different is 1 or 0"),
        ("reference,test,different\nj.csv,j.csv,0,5", "line 2: there are more cells"),
        ("reference,test,different\n\nj.csv,gone.wav,1", "line 3: gone.wav is not a file"),
        ("reference,test,different\nj.csv,j.csv,1", "two different references"),
    ],
)
def test_bad_judgements_name_their_line(text, words):
    Path("j.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        fit_jnd("j.csv")


def test_a_surrogate_learns_a_metric_with_no_gradient():
    def stepped(estimate, target):
        return float(np.round(np.log10(np.var(estimate.numpy()) / np.var(target.numpy())), 1))

    def pairs(count):
        return [(x * 10 ** -torch.rand(()), x) for x in torch.randn(count, 800)]

    held_out = pairs(30)
    judge = fit_surrogate(stepped, pairs(100), held_out, width=4, steps=150)
    both = [(judge(e[None], t[None]).item(), stepped(e, t)) for e, t in held_out]
    assert judge.report["correlation"] == pytest.approx(np.corrcoef(both, rowvar=False)[0, 1], 1e-4)
    assert judge.report["correlation"] > 0.9


def test_the_shipped_surrogate_has_the_correlation_that_it_reports(mini):
    judge = judges.load("holes_and_leaks")
    pairs = zip(*data.flawed(data.load("mini_music"), "test", 400), strict=True)
    estimate, target = map(torch.stack, pairs)
    found = metrics.spectral_holes(estimate, target, threshold=10)
    with torch.no_grad():
        both = torch.stack([judge(estimate, target), found.hole_rate + found.leak_rate])
    assert both.corrcoef()[0, 1] == pytest.approx(judge.report["correlation"], abs=1e-3)


@pytest.mark.parametrize("items", [4, 200])
def test_the_frechet_distance_matches_scipys_matrix_root(items):
    first, second = torch.randn(items, 6) @ torch.randn(6, 6), torch.randn(50, 6) + 1
    a, b = np.cov(first.T), np.cov(second.T)
    expected = (first.mean(0) - second.mean(0)).square().sum().item()
    expected += np.trace(a + b - 2 * linalg.sqrtm(a @ b).real)
    assert metrics.frechet_distance(first, second).item() == pytest.approx(expected, rel=1e-5)
    clips = [first[:2].flatten(), first[2:].flatten()], [second.flatten()]
    found = metrics.frechet_audio_distance(*clips, lambda clip: clip.reshape(-1, 6))
    assert found.item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["jnd_synthetic", "holes_and_leaks"])
def test_no_shipped_judge_learnt_from_a_song_that_scores_its_loss(name):
    songs = judges.load(name).report["songs"]
    assert songs and not set(songs) & set(Table.load("guso/beyond").items)
