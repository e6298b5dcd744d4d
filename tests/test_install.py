"""Both ways of installing, each into a fresh environment, from the last commit."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from lossbench import audio
from lossbench._core.files import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_separates_and_with_its_extra_builds_the_book(way, mini):
    def call(*command):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "VIRTUAL"))}
        subprocess.run(command, check=True, env=kept | {"PATH": os.defpath})

    call(sys.executable, "-m", "venv", "fresh")
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        call("fresh/bin/pip", "wheel", "--quiet", "--no-deps", source)
        (source,) = Path().glob("*.whl")
        assert source.stat().st_size < 60e6
    call("fresh/bin/pip", "install", "--quiet", source)

    audio.write("song.wav", wave := 0.1 * torch.randn(2, 44100), 44100)
    call("fresh/bin/lossbench", "separate", "song.wav", "--out", "stems")
    stems = [audio.read(path)[0] for path in Path("stems").iterdir()]
    assert len(stems) == 4 and (sum(stems) - wave).abs().max() < 1e-4

    with pytest.raises(subprocess.CalledProcessError):
        call("fresh/bin/lossbench", "book", "mine")
    call("fresh/bin/pip", "install", "--quiet", "lossbench[book]")  # as that error advises
    call("fresh/bin/lossbench", "book", "mine")
    site = Path("mine/_build/html")
    assert "9 real test songs" in (site / "guso/benchmark.html").read_text()
    assert sum(path.stat().st_size for path in site.rglob("*")) < 120e6
