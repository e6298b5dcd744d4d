"""`evaluate` with several systems."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from scipy import stats

import lossbench
from lossbench import audio, data
from lossbench._core.files import ROOT
from lossbench._evaluation import scores
from lossbench.cli import main
from lossbench.data.folders import speakers

RATE = 8000
METRICS = """
def my_snr(estimate, target):
    return 10 * (target.square().sum() / (estimate - target).square().sum()).log10()

def error(estimate, target, sample_rate):
    assert estimate.shape == (1, 1, sample_rate)
    return float((estimate - target).square().mean().log())

error.higher_is_better = False
"""


@pytest.fixture(autouse=True)
def short_filters(monkeypatch):
    full = scores.bss_eval_in_pieces
    monkeypatch.setattr(scores, "bss_eval_in_pieces", lambda *given: full(*given, taps=4))


def write(snrs, names, sources=("vocals", "bass")):
    """References of noise, and systems with exactly these SNRs [track, source] in one frame."""
    Path("mine.py").write_text(METRICS)
    for k, name in enumerate(names):
        for j, source in enumerate(sources):
            target, noise = 0.1 * torch.randn(2, RATE)
            noise *= target.norm() / noise.norm()
            file = f"{name}/{source}.wav" if source else f"{name}.wav"
            audio.write(f"refs/{file}", target, RATE)
            for system, snr in snrs.items():
                audio.write(f"{system}/{file}", target + noise * 10 ** (-snr[k, j] / 20), RATE)


@pytest.fixture
def snrs():
    rng = np.random.default_rng(0)
    b = rng.uniform(0, 15, (6, 2))
    found = {"a": b + rng.normal(2, 0.5, b.shape), "b": b, "c": b + rng.normal(0, 0.02, b.shape)}
    write(found, ["Ant", "Bee", "Cat", "Dog", "Eel", "Fox"])
    return found


def paired_t(first, second):
    interval = stats.ttest_rel(first, second).confidence_interval()
    return pytest.approx([np.mean(first - second), *interval], abs=1e-3)


def test_the_paired_interval_is_scipys(snrs, capsys):
    command = "evaluate refs a/ b c --against b/ --metrics mine.py:my_snr --csv"
    assert main(command.split()) == 0
    out, err = capsys.readouterr()
    assert out.startswith("condition,metric,mean,low,high,seeds\n")
    rows = pd.read_csv(io.StringIO(out)).set_index(["condition", "metric"])
    assert set(rows.index.levels[0]) == {"a", "c"} and not rows.seeds.any()
    for metric in "sdr", "my_snr":
        assert list(rows.loc["a", metric][:3]) == paired_t(snrs["a"].mean(1), snrs["b"].mean(1))
    assert list(rows.loc["a", "sdr_vocals"][:3]) == paired_t(snrs["a"][:, 0], snrs["b"][:, 0])
    assert "a is better than b" in err and "c from b is negligible" in err
    assert "not retraining" in err


def test_a_track_that_one_system_lacks_is_named_and_left_out_for_all(snrs):
    shutil.rmtree("c/Bee")
    Path("b/Dog/bass.wav").write_text("damaged")
    found = lossbench.evaluate("refs", "a", "b", "c", against="b")
    assert "c lacks Bee" in repr(found) and "bass.wav" in repr(found)
    assert "Left out for all: Bee, Dog" in repr(found)
    kept = {name: each[[0, 2, 4, 5]].mean(1) for name, each in snrs.items()}
    assert list(found.differences["a"][:3]) == paired_t(kept["a"], kept["b"])
    assert found.table.score("a").mean == pytest.approx(kept["a"].mean(), abs=1e-3)


def test_a_target_needs_no_other_estimates_and_a_metric_may_be_lower_for_better(snrs):
    for path in Path("a").glob("*/bass.wav"):
        path.unlink()
    found = lossbench.evaluate("refs", "a", "b", target="Vox", rank_by="mine.py:error")
    assert found.differences["a"].high < 0 and found.verdicts == {"a": "better"}
    assert found.table.ranked() == ["a", "b"] and "error of vocals, where lower" in repr(found)
    gap = found.table.difference("a", "b", "sdr")
    assert list(gap[:3]) == paired_t(snrs["a"][:, 0], snrs["b"][:, 0])
    assert np.isfinite(found.table.score("a", "sir").mean)


def test_utterances_are_paired_over_their_speakers():
    rng = np.random.default_rng(1)
    b = rng.uniform(0, 9, (12, 1))
    a = b + rng.normal(1, 1, 4).repeat(3)[:, None] + rng.normal(0, 0.1, b.shape)
    write({"a": a, "b": b}, [f"p22{k // 3}_00{k}" for k in range(12)], [""])
    found = lossbench.evaluate("refs", "a", "b")
    by_speaker = (x.reshape(4, 3).mean(1) for x in (a, b))
    assert list(found.differences["a"][:3]) == paired_t(*by_speaker)
    assert "12 tracks of 4 speakers" in repr(found)
    gap = lossbench.evaluate("refs", "a", "b", by_track=True).differences["a"]
    assert list(gap[:3]) == paired_t(a[:, 0], b[:, 0])


def test_noisy_speech_beside_the_clean_is_the_mixture():
    snr = np.arange(4.0)[:, None] + 20
    write({"a": snr + 3, "noisy": snr}, "wxyz", [""])
    with pytest.raises(ValueError, match="needs the mixtures"):
        lossbench.evaluate("refs", "a", "noisy", rank_by="si_snr_i")
    Path("refs").rename("clean")
    found = lossbench.evaluate(".", "a", "noisy", rank_by="si_snr_i", out="out")
    assert [found.table.mean(k) for k in ("a", "noisy")] == pytest.approx([3, 0], abs=0.02)
    assert audio.read("out/clips/w.wav/target/mixture.wav")[0].equal(audio.read("noisy/w.wav")[0])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("p232_001 p257_002_mic1", ["p232", "p257"]),
        ("3536-8226-0026_1673-143397-0009", ["3536", "1673"]),
        ("40na010x_1.9857_01xo031a_-1.9857", ["40n", "01x"]),
        ("19-198-0000_cut0_snr-5 26-495-0001_cut1_snr5", ["19", "26"]),
        ("song_1 song_2", []),
        ("p232_001 notes", []),
    ],
)
def test_speakers_in_names(names, expected):
    assert [x for each in speakers.in_names(names.split()).values() for x in each] == expected


def test_a_silent_or_perfect_estimate_still_counts(snrs):
    audio.write("a/Ant/vocals.wav", torch.zeros(RATE), RATE)
    shutil.copytree("refs", "copy")
    table = lossbench.evaluate("refs", "a", "copy").table
    assert "a, in Ant: the estimate is silent." in table.notes
    assert table.by_item("a", "sdr", "vocals") == pytest.approx([0, *snrs["a"][1:, 0]], abs=1e-3)
    assert table.ranked() == ["copy", "a"]


def test_nsim_is_one_for_the_reference_and_falls_with_noise(capsys):
    speech, found = next(data.load("embedded_speech").examples("test")).sources[0, 0], []
    audio.write("clean.wav", speech, 16000)
    for level in 0, 0.001, 0.03:
        audio.write("noisy.wav", speech + level * torch.randn_like(speech), 16000)
        assert main(["evaluate", "clean.wav", "noisy.wav", "--metrics", "nsim", "--csv"]) == 0
        found.append(pd.read_csv(io.StringIO(capsys.readouterr().out)).nsim[0])
    assert found[0] == pytest.approx(1, abs=1e-3) and found[0] > found[1] > found[2] + 0.1 > 0.1


def test_stoi_and_pesq_are_their_packages(capsys):
    from pesq import pesq
    from pystoi import stoi

    speech = next(data.load("embedded_speech").examples("test")).sources[0, 0]
    noisy = speech + 0.01 * torch.randn_like(speech)
    audio.write("clean.wav", speech, 16000)
    audio.write("noisy.wav", noisy, 16000)
    assert main(["evaluate", "clean.wav", "noisy.wav", "--metrics", "stoi,pesq", "--csv"]) == 0
    (row,) = pd.read_csv(io.StringIO(capsys.readouterr().out)).itertuples()
    pair = speech.numpy(), noisy.numpy()
    expected = stoi(*pair, 16000), pesq(16000, *pair, "wb")
    assert (row.stoi, row.pesq) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("a a", "each given once"),
        ("a --out x", "--out needs two folders"),
        ("a b --against d", "Unknown system 'd'"),
        ("a b --rank-by sdrr", "Did you mean 'sdr'"),
        ("a b --target piano", "has no source piano"),
    ],
)
def test_a_bad_request_gets_one_line(snrs, capsys, flags, words):
    assert main(["evaluate", "refs", *flags.split()]) == 1
    out, err = capsys.readouterr()
    assert not out and words in err and err.count("\n") == 1


def test_the_papers_files_keep_any_name_as_text(snrs, compiled):
    odd = r"$x_1$ & 50% #\input{a} <b>声Þ"
    Path("a").rename(odd)
    Path("c").rename("mixture")
    found = lossbench.evaluate("refs", odd, "mixture", "b", metrics="mine.py:error", out="out")
    page = found.report.read_text()
    assert "<lossbench-player" in page and "<lossbench-test" in page and "<b>声" not in page
    clip, rate = audio.read("out/clips/Ant/vocals/b.wav")
    assert rate == RATE and clip.equal(audio.read("b/Ant/vocals.wav")[0])
    assert len(list(Path("out/clips/Ant/vocals").iterdir())) == 5
    assert Path("out/figures/scores.pdf").read_bytes().startswith(b"%PDF")
    assert f"{snrs['b'].mean():.2f} {{[}}" in Path("out/table.tex").read_text()
    assert "3 systems on the same 6 tracks" in Path("out/methods.tex").read_text()
    with pytest.raises(ValueError, match=r"report\.html exists"):
        lossbench.evaluate("refs", odd, "b", out="out")
    assert "Vincent" in compiled("out")


def test_the_citation_file_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == lossbench.__version__
