from pathlib import Path

import pytest
import torch

from lossbench import check, losses
from lossbench.cli import main
from lossbench.distortions import KINDS, distort, synthetic_sources


@pytest.mark.parametrize("name", losses.names())
def test_every_listed_loss_passes(name):
    assert check(name).findings == []


def mse(e, t):
    return (e.float() - t.float()).square().mean()


def spectrum(x):
    window = torch.hann_window(512)
    return torch.view_as_real(torch.stft(x.flatten(0, 1), 512, window=window, return_complex=True))


@pytest.mark.parametrize(
    ("loss", "test", "words"),
    [
        (
            lambda e, t: mse(e, t) / t.float().square().mean(),
            "silence",
            "silent target, it returns inf",
        ),
        (
            lambda e, t: mse(e, t).sqrt(),
            "silence a perfect estimate",
            "gradient that is not finite",
        ),
        (lambda e, t: ((e - t).square().mean() + 1e-8).log(), "half precision", "float16"),
        (lambda e, t: mse(spectrum(e), spectrum(t)), "short clips", "test_audit.py, line"),
        (lambda e, t: mse(e, t).item(), "gradient", "returns a float"),
        (lambda e, t: mse(e.detach(), t), "gradient", "no gradient"),
        (lambda e, t: mse(e.sign(), t), "gradient", "no gradient"),
        (lambda e, t: -mse(e, t), "order", "for loud noise"),
        (lambda e: e, "ordinary audio", "raises TypeError"),
        (lambda e, t: (e - t).log().mean(), "ordinary audio", "returns nan"),
    ],
)
def test_each_fault_is_found_and_no_other(loss, test, words):
    audit = check(loss)
    assert " ".join(each.test for each in audit.findings) == test and words in str(audit.findings)
    assert "FAIL" in str(audit) and not audit.passed


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "polarity"])
@pytest.mark.parametrize("snr", [0, 10, 30])
def test_each_distortion_has_the_error_that_was_asked_for(kind, snr):
    sources = synthetic_sources()
    found = (
        20 * (sources.norm(dim=-1) / (distort(sources, kind, snr) - sources).norm(dim=-1)).log10()
    )
    assert (found - snr).abs().max() < 0.3


def test_the_profile_shows_what_a_formula_ignores():
    plain = dict.fromkeys(KINDS, -10) | {"polarity": 6.02}
    assert check(mse).profile == pytest.approx(plain, abs=0.3)
    assert check(lambda e, t: (mse(e, t) + 1e-12).log()).profile == pytest.approx(plain, abs=0.3)
    free, magnitudes = check("sisdr_time").profile, check("l2_freq").profile
    assert free["gain"] == free["polarity"] == magnitudes["polarity"] == -50
    assert magnitudes["phase"] < -20 and free["delay"] > -12


def test_a_loss_for_two_sources_is_audited_on_two():
    def pair(e, t):
        left, right = e.unbind(1)
        return mse(left, t[:, 0]) + mse(right, t[:, 1])

    assert check(pair, sources=2).passed and not check(pair).passed and check(mse, sources=9).passed


def test_memory_is_what_the_gradient_needs():
    """Squaring keeps one float32 for each of 2 × 4 × 16,000 samples."""
    assert check(mse).megabytes == 0.512


def test_the_command_fails_with_status_1(capsys):
    Path("my losses.py").write_text(
        "import torch\n"
        "def good(e, t): return (e.float() - t.float()).abs().mean()\n"
        "def bad(e, t): return -good(e, t)\n"
        "class Module(torch.nn.Module):\n"
        "    def forward(self, e, t, mixture, sample_rate):\n"
        "        return good(e, t) + good(e.sum(1), mixture) / sample_rate\n"
    )
    for name in "my losses.py:good", "my losses.py:Module", "l2_freq+0.1*my losses.py:good":
        assert main(["check", name]) == 0
    assert main(["check", "my losses.py:bad"]) == 1
    assert "return its negative" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spec", "text", "words"),
    [
        ("gone.py:f", "", "gone.py does not exist"),
        ("a.py", "", "file.py:function"),
        ("a.py:my_los", "def my_loss(e, t): pass", "Did you mean 'my_loss'"),
        ("a.py:f", "x = 1\nimport nothing_such", "ModuleNotFoundError at a.py, line 2"),
        ("a.py:f", "def f(:", "SyntaxError"),
        ("a.py:f", "raise SystemExit(0)", "SystemExit"),
        ("l2_frq", "", "Did you mean 'l2_freq'"),
    ],
)
def test_code_that_cannot_be_loaded_gets_one_line(spec, text, words, capsys):
    Path("a.py").write_text(text)
    assert main(["check", spec]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
