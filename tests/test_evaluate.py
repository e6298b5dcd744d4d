import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from lossbench import audio, data
from lossbench._evaluation import scores
from lossbench._evaluation.tapes import Tape
from lossbench.cli import main
from lossbench.metrics import bss


@pytest.fixture
def short_filters(monkeypatch):
    """SDR does not depend on BSS Eval's filters, which take most of the time."""
    full = scores.bss_eval_in_pieces
    monkeypatch.setattr(scores, "bss_eval_in_pieces", lambda *given: full(*given, taps=4))


@pytest.fixture
def stems():
    """References, and estimates at nine tenths of them: 20 dB."""
    example = next(data.load("embedded_music").examples("test"))
    stems = {"vocals": example.sources[0, :, :32000], "bass": example.sources[2, :, :32000]}
    for name, wave in stems.items():
        audio.write(f"ref/{name}.flac", wave, 16000)
        audio.write(f"est/{name}.wav", 0.9 * wave, 16000)
    return stems


def scored(capsys, *paths):
    assert main(["evaluate", *(paths or ("ref", "est")), "--csv"]) == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    return {(row["track"], row["source"]): float(row["sdr"]) for row in rows}


def twenty(*keys):
    return pytest.approx(dict.fromkeys(keys, 20), abs=0.1)


def test_names_rates_and_lengths_are_aligned_and_strays_ignored(stems, capsys):
    Path("est/vocals.wav").unlink()
    longer = audio.fit(audio.resample(0.9 * stems["vocals"], 16000, 44100), 90000)
    audio.write("est/My song_(Vocals).wav", longer, 44100)
    audio.write("ref/mixture.wav", sum(stems.values()), 16000)
    Path("ref/notes.txt").write_text("stray")
    Path("est/._bass.wav").write_text("stray")
    assert scored(capsys) == twenty(("ref", "bass"), ("ref", "vocals"))


def test_two_files(stems, capsys):
    assert scored(capsys, "ref/bass.flac", "est/bass.wav") == twenty(("bass.flac", "bass"))


@pytest.mark.usefixtures("short_filters")
def test_folders_of_tracks_and_names_that_stay_text(stems, capsys):
    for side in "ref", "est":
        for track in "=1+1", "b, c":
            shutil.copytree(side, f"all_{side}/{track}")
    expected = twenty(*((track, stem) for track in ("'=1+1", "b, c") for stem in stems))
    assert scored(capsys, "all_ref", "all_est") == expected


@pytest.mark.usefixtures("short_filters")
def test_a_silent_stem_is_unscorable_and_so_is_one_that_is_the_whole_mixture(stems, capsys):
    audio.write("ref/bass.flac", torch.zeros(32000), 16000)
    assert main(["evaluate", "ref", "est"]) == 0
    assert capsys.readouterr().out.endswith("unscorable  unscorable, as it is the whole mixture\n")
    for side in "ref", "est":
        audio.write(f"{side}/drums.wav", 0.1 * torch.randn(32000), 16000)
    assert main(["evaluate", "ref", "est"]) == 0
    _, bass, _, vocals = capsys.readouterr().out.splitlines()
    assert bass.count("unscorable") == 4 and "20.00" in vocals


@pytest.mark.parametrize(
    ("name", "shape", "words"),
    [
        ("bass.wav", (1, 9000), ["est/bass.wav lasts 0.56 s", "ref/bass.flac 2.00 s"]),
        ("bass.wav", (2, 32000), ["est/bass.wav has 2 channel"]),
        ("piano.wav", (1, 32000), ["Estimates left: est/piano.wav"]),
        ("bass.flac", (1, 32000), ["est/bass.flac and est/bass.wav"]),
    ],
)
def test_what_is_ambiguous_is_an_error_that_names_the_files(stems, capsys, name, shape, words):
    audio.write(f"est/{name}", torch.zeros(shape), 16000)
    assert main(["evaluate", "ref", "est"]) == 1
    out, error = capsys.readouterr()
    assert not out and all(each in error for each in words)


@pytest.mark.usefixtures("short_filters")
def test_a_musdb18_file_counts_as_a_folder_of_stems(stem_file, real_stems, capsys):
    shutil.copy(stem_file, "A - B.stem.mp4")
    names = ["vocals", "drums", "bass", "other"]
    for name, wave in zip(names, audio.round_to_16_bits(real_stems), strict=True):
        audio.write(f"est/{name}.wav", 0.9 * wave, 44100)
    assert scored(capsys, "A - B.stem.mp4", "est") == twenty(*(("A - B", name) for name in names))


def test_further_metrics_get_columns_of_their_own(stems, capsys):
    """Every cell is 0.92 dB too quiet, and none by the 20 dB of a hole."""
    assert main(["evaluate", "ref", "est", "--csv", "--metrics", "fullness,hole_rate"]) == 0
    for row in csv.DictReader(io.StringIO(capsys.readouterr().out)):
        assert list(row)[-3:] == ["sar", "fullness", "hole_rate"] and float(row["hole_rate"]) == 0
        assert float(row["fullness"]) == pytest.approx(100 / 1.915, abs=0.5)
    assert main(["evaluate", "ref", "est", "--metrics", "fulness"]) == 1
    assert "Did you mean 'fullness'" in capsys.readouterr().err


def test_scores_in_pieces_are_those_of_the_whole_track(monkeypatch):
    monkeypatch.setattr(bss, "PIECE_SAMPLES", 2500)
    target = torch.randn(4, 2, 10_300)
    target[0, :, 1000:2000] = target[3] = 0
    estimate = target + 0.3 * target.roll((1, 3), (0, 2)) + 0.1 * torch.randn_like(target)
    reads = (Tape(x.shape, lambda a, b, x=x: x[..., a:b]).read for x in (estimate, target))
    found, _ = bss.bss_eval_in_pieces(*reads, target.shape, 1000, 16)
    expected = bss.bss_eval(estimate, target, window=1000, filter_length=16)
    torch.testing.assert_close(found, expected, equal_nan=True)


@pytest.mark.usefixtures("short_filters")
def test_a_longer_track_is_read_in_pieces_of_the_same_size(monkeypatch):
    """`test_memory_does_not_grow` measures the process itself."""
    longest, read = {}, Tape.read
    for seconds in 40, 120:
        for name in "ref/a.flac", "ref/b.wav", "est/a.mp3", "est/b.wav":
            audio.write(name, 0.1 * torch.randn(seconds * 8000), 8000)
        sizes = []
        monkeypatch.setattr(
            Tape, "read", lambda x, a, b, sizes=sizes: sizes.append(b - a) or read(x, a, b)
        )
        assert main(["evaluate", "ref", "est", "--metrics", "si_snr_i,whole_sdr"]) == 0
        longest[seconds] = max(sizes)
    assert longest[40] == longest[120] < 20 * 8000


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow():
    script = "from lossbench.cli import main; main(['evaluate', 'ref', 'est'])\n"
    # Not ru_maxrss, which starts at the peak of the process that wrote the audio.
    script += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    peaks = []
    for minutes in 1, 5:
        for name in "vocals", "drums", "bass", "other":
            audio.write(f"ref/{name}.flac", wave := 0.1 * torch.randn(2, minutes * 2646000), 44100)
            audio.write(f"est/{name}.flac", 0.9 * wave + 0.01 * torch.randn_like(wave), 44100)
        peaks.append(int(subprocess.check_output([sys.executable, "-c", script]).split()[-1]))
    assert peaks[1] < 1.15 * peaks[0]
