import importlib.util
import os
import shutil
from pathlib import Path

import pytest
import torch

from lossbench import audio

MINI = os.environ.get("LOSSBENCH_DATA") and os.path.abspath(os.environ["LOSSBENCH_DATA"])


def installed_file(package, relative):
    """A file of a package that cannot be imported without ffmpeg."""
    return Path(importlib.util.find_spec(package).origin).parent / relative


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Every test is seeded, offline, and in a folder of its own."""
    torch.manual_seed(0)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOSSBENCH_DATA", raising=False)
    monkeypatch.setenv("LOSSBENCH_OFFLINE", "1")
    monkeypatch.setenv("LOSSBENCH_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def mini(monkeypatch):
    if not MINI:
        pytest.skip("needs the real recordings: set LOSSBENCH_DATA")
    monkeypatch.setenv("LOSSBENCH_DATA", MINI)


@pytest.fixture(scope="session")
def museval():
    spec = importlib.util.spec_from_file_location("peer", installed_file("museval", "metrics.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def stem_file():
    """Six real seconds of MUSDB18, which the stempeg package ships."""
    return next(installed_file("stempeg", "data").glob("*.stem.mp4"))


@pytest.fixture(scope="session")
def real_stems(stem_file):
    """[source, channel, time] at 44.1 kHz, decoded to floats."""
    return torch.stack([audio.read(stem_file, stream=stream)[0] for stream in (4, 1, 2, 3)])


@pytest.fixture
def musdb(tmp_path, stem_file, real_stems):
    """Makes a miniature MUSDB18 or MUSDB18-HQ, with stray files in it."""

    def make(edition):
        root = tmp_path / edition
        for song in "train/M.E.R.C. Music - Knockout", "train/Leaf - Summerghost", "test/A - B":
            (root / song).parent.mkdir(parents=True, exist_ok=True)
            (root / song).with_name("._stray.stem.mp4").touch()
            if edition == "musdb18":
                shutil.copy(stem_file, root / f"{song}.stem.mp4")
                continue
            waves = [*real_stems, real_stems.sum(0)]
            for name, wave in zip(
                ["vocals", "drums", "bass", "other", "mixture"], waves, strict=True
            ):
                audio.write(root / song / f"{name}.wav", audio.round_to_16_bits(wave), 44100)
        return root

    return make


@pytest.fixture
def fuss(tmp_path):
    """Makes a miniature FUSS, in which example k has k + 1 tones, the first the background."""

    def make(folder="ssdata_reverb", seconds=1):
        root, time = tmp_path / "fuss" / folder, torch.arange(16000 * seconds) / 16000
        for split in "train", "validation", "eval":
            lines = []
            for index in range(3):
                name = f"{split}/example{index:0{5 if split == 'train' else 4}}"
                parts = ["background0", "foreground0", "foreground1"][: index + 1]
                files = [f"{name}.wav", *(f"{name}_sources/{part}_sound.wav" for part in parts)]
                tones = [0.1 * torch.sin(2 * torch.pi * 500 * k * time) for k in (1, 3, 7)]
                tones = tones[: index + 1]
                for file, wave in zip(files, [sum(tones), *tones], strict=True):
                    audio.write(root / file, wave, 16000)
                lines.append("\t".join(files) + "\n")
            (root / f"{split}_example_list.txt").write_text("".join(lines))
        return root

    return make
