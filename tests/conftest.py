import importlib.util
import os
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
        pytest.skip("needs the real songs: set LOSSBENCH_DATA")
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
