"""Folders of speech to enhance."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import audio, baselines, compare, data, metrics
from lossbench.cli import main
from lossbench.separate import separate
from lossbench.training import Record, Run, folders, trained_model
from lossbench.training.trainer import Trainer

NAMES = [f"p{speaker}_{k:03}" for speaker in range(226, 234) for k in (1, 2)]


def utterance(rate=16000):
    """A tone that comes and goes."""
    time = torch.arange(rate + int(torch.randint(4000, ()))) / rate
    return 0.1 * torch.sin(2 * torch.pi * (200 + 300 * torch.rand(())) * time) * (time % 0.5 < 0.3)


def write_pairs(pattern, names=NAMES, rate=16000):
    for name in names:
        clean = utterance(rate)
        for role, wave in ("clean", clean), ("noisy", clean + 0.03 * torch.randn_like(clean)):
            audio.write(pattern.format(role=role, name=name), wave, rate)


def names(corpus):
    return [[song.name for song in corpus.songs(split)] for split in ("train", "valid", "test")]


@pytest.mark.parametrize(
    "pattern",
    [
        "d/{role}_{split}set_wav/{name}.wav",
        "d/{split}/{role}/{name}.flac",
        "d/{role}/{split}/{name}.wav",
    ],
)
def test_split_folders_are_kept_and_speakers_validate_whole(pattern):
    write_pairs(pattern.replace("{split}", "train"), NAMES[:12], 48000)
    write_pairs(pattern.replace("{split}", "test"), NAMES[12:], 48000)
    assert folders.task("d", None) == folders.task("d", "speech") == "enhancement"
    train, valid, test = names(data.load("noisy_speech", "d"))
    assert test == NAMES[12:] and len(valid) == 2 and valid[0][:4] not in {x[:4] for x in train}


def test_a_pair_stays_a_pair_in_tests_and_in_training():
    write_pairs("d/{role}/{name}.wav")
    corpus = data.load("noisy_speech", "d")
    name, mixture, sources = next(corpus.examples("test"))
    assert sources[0].equal(audio.read(f"d/clean/{name}.wav")[0])
    assert torch.allclose(mixture, audio.read(f"d/noisy/{name}.wav")[0], atol=1e-6)
    noisy = torch.cat([audio.read(f"d/noisy/{x}.wav")[0][0] for x in names(corpus)[0]])
    crops = torch.nn.functional.normalize(noisy.unfold(0, 160, 1))
    for example in corpus.batch(np.random.default_rng(0), 3, 0.01):
        mixed = example.sum(0)[0]
        assert (crops @ mixed).max() == pytest.approx(float(mixed.norm()), rel=1e-5)


def test_speech_is_mixed_with_noise_that_is_held_out_too():
    for k, name in enumerate(NAMES):
        audio.write(f"d/speech/{name[:4]}/take {k}.wav", utterance() * (k + 1) / 20, 16000)
    for k in range(8):  # some are shorter than the speech
        audio.write(f"d/noise/{k}.wav", torch.randn(4000 * (k + 1)) * 0.01, 8000)
    corpus = data.load("noisy_speech", "d")
    used = [{x.stems[1].files[0] for x in corpus.songs(k)} for k in ("train", "valid", "test")]
    assert sum(map(len, used)) == len(set.union(*used))
    examples = list(corpus.examples("test"))
    snrs = [20 * float((x.sources[0].norm() / x.sources[1].norm()).log10()) for x in examples]
    assert snrs == pytest.approx([0, 5, 10, 15], abs=0.01)
    assert all(x.sources[1, 0, -100:].any() for x in examples)
    assert corpus.batch(np.random.default_rng(0), 2, 0.25).flatten(2).any(2).all()


def test_a_repeated_utterance_never_both_trains_and_tests(capsys):
    write_pairs("d/train/{role}/{name}.wav")
    write_pairs("d/test/{role}/{name}.wav", ["x", "y"])
    shutil.copy("d/test/clean/x.wav", "d/train/clean/p226_001.wav")
    Path("d/train/noisy/p227_001.wav").unlink()
    folders.corpus("d", "enhancement")
    assert "p227_001.wav (no partner)" in capsys.readouterr().out
    assert "p226_001" not in str(names(data.load("noisy_speech", "d")))


def test_a_late_or_longer_noisy_file_is_refused():
    write_pairs("d/{role}/{name}.wav")
    speech = 0.1 * torch.randn(16000)
    audio.write(f"d/clean/{NAMES[0]}.wav", speech, 16000)
    for noisy, words in (speech.roll(500), "500 samples late"), (speech.repeat(2), "lasts 2.00 s"):
        audio.write(f"d/noisy/{NAMES[0]}.wav", noisy, 16000)
        with pytest.raises(ValueError, match=words):
            data.load("noisy_speech", "d")


def test_other_layouts_with_such_names_are_not_taken_for_it():
    for folder in "s1", "s2", "mix_clean", "noise":
        audio.write(f"libri/{folder}/a.wav", utterance(), 16000)
    for folder in "speech", "noise", "music":
        audio.write(f"film/{folder}/a.wav", utterance(), 16000)
    assert folders.task("libri", "speech") == "speech" and folders.task("film", None) == "music"


def test_spectral_subtraction_removes_steady_noise():
    write_pairs("d/{role}/{name}.wav")
    corpus = data.load("noisy_speech", "d")
    _, mixture, (speech, _) = next(corpus.examples("test"))
    speech = torch.cat([speech, 0 * speech], 1)  # with a pause, in which to find the noise
    mixture = speech + 0.03 * torch.randn_like(speech)
    found = separate(baselines.build("spectral_subtraction", corpus), mixture, 16000)[0]
    assert metrics.si_snr(found, speech) > metrics.si_snr(mixture, speech) + 6


OWN = """
import torch

def my_loss(estimate, target):
    spectra = [torch.fft.rfft(x.float().squeeze(1)) for x in (estimate, target)]
    assert spectra[0].ndim == 2
    return (spectra[0] - spectra[1]).abs().mean()

class Net(torch.nn.Conv1d):
    def __init__(self):
        super().__init__(1, 1, 9, padding="same")
"""


def test_from_a_folder_and_ones_own_code_to_a_paper_and_a_separation(capsys, compiled):
    write_pairs("d/{role}/{name}.wav")
    Path("mine.py").write_text(OWN)
    flags = "--data d --model mine.py:Net --preset smoke --out out"
    assert main(["compare", "mine.py:my_loss", *flags.split()]) == 0
    said = capsys.readouterr().out
    assert "dB SI-SNRi" in said and "the test has 2 of 8 speakers" in said
    assert "spectral subtraction & " in Path("out/table.tex").read_text()

    weights, noisy = "out/weights/my_loss.safetensors", f"d/noisy/{NAMES[0]}.wav"
    assert main(["separate", noisy, "--model", "mine.py:Net", "--weights", weights]) == 0
    (record,) = Path("runs").glob("Net*-my_loss*.json")
    model = trained_model(Record.load(record).run)
    with torch.no_grad():
        expected = model(audio.read(noisy)[0][None]).wave[0, 0]
    assert metrics.si_snr(audio.read("stems/speech.wav")[0], expected) > 20
    Path("mine.py").write_text(OWN.replace(", 9,", ", 7,"))
    assert main(["separate", noisy, "--model", "mine.py:Net", "--weights", weights]) == 1
    assert "does not fit Net, starting with weight" in capsys.readouterr().err
    assert "Boll" in compiled("out")


def test_the_score_is_the_speechs_and_a_mask_loss_still_sees_the_noise():
    write_pairs("d/{role}/{name}.wav")
    found = compare("l1_mask", data="d", preset="smoke", jobs=1)
    record = found.table["l1_mask"][0]
    _, mixture, (speech, noise) = next(record.run.open_corpus().examples("test"))
    with torch.no_grad():
        estimate = trained_model(record.run)(mixture[None]).wave[0, 0]
    gain = metrics.si_snr(estimate, speech) - metrics.si_snr(mixture, speech)
    assert record.scores.values["si_snr_i"][0] == pytest.approx(gain.numpy(), abs=0.01)
    assert record.scores.sources == ["speech"]
    objective = Trainer(record.run, torch.device("cpu")).objective
    mixed, sources = objective.split(torch.stack([speech, noise])[None])
    untouched = mixed.masked(torch.ones_like(mixed.magnitude))  # a lone source's ideal mask
    voice, rest = mixed.stft(torch.stack([speech, noise])).abs()
    expected = (rest / (voice + rest)).mean().item()
    assert objective.compare(untouched, sources, mixed).item() == pytest.approx(expected, rel=1e-4)
    with pytest.raises(ValueError, match="compares several outputs"):
        Run(loss="cross_entropy", objective="enhancement", data="d")


def test_swapped_folders_and_unknown_speakers_are_said_in_the_paper():
    write_pairs("d/{role}/{name}.wav", "abcdef")
    for old, new in ("clean", "x"), ("noisy", "clean"), ("x", "noisy"):
        Path("d", old).rename(Path("d", new))
    paper = compare("l1_time", data="d", preset="smoke").report.with_name("paper.tex").read_text()
    assert "ideal mask is no better" in paper and "speakers are not known" in paper
    for path in Path("d/noisy").iterdir():
        path.rename(path.with_stem(f"{path.stem}_snr5"))
    with pytest.raises(ValueError, match=r"compare a\.wav and a_snr5\.wav"):
        compare("l1_time", data="d", preset="smoke")
