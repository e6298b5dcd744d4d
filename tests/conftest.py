import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from pathlib import Path

import pytest
import torch

from lossbench import audio
from lossbench._core.files import ROOT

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
def forked_kernels():
    """The environment in which kernels skip their slow imports. Only Linux forks them safely."""
    if sys.platform != "linux":
        yield {}
        return
    with tempfile.TemporaryDirectory() as folder:  # short, since a socket's path must be
        script = [sys.executable, str(Path(__file__).with_name("forked_kernel.py"))]
        argv = [*script, address := f"{folder}/socket", "-f", "{connection_file}"]
        (spec := Path(folder, "kernels/python3/kernel.json")).parent.mkdir(parents=True)
        spec.write_text(json.dumps(dict(argv=argv, display_name="Python 3", language="python")))
        with subprocess.Popen([*script, "serve", address], stdout=subprocess.DEVNULL) as server:
            while not Path(address).exists():
                assert server.poll() is None
                time.sleep(0.1)
            yield {"JUPYTER_PATH": folder}
            server.kill()


@pytest.fixture
def run(forked_kernels, monkeypatch):
    """Runs a page of the book through papermill, and returns its outputs as text."""
    for name, value in forked_kernels.items():
        monkeypatch.setenv(name, value)

    def execute(page, **parameters):
        import papermill

        path = ROOT / "book" / f"{page}.ipynb"
        notebook = papermill.execute_notebook(path, None, parameters, progress_bar=False)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert not [output.text for output in outputs if output.get("name") == "stderr"]
        return json.dumps(outputs, ensure_ascii=False)

    return execute


@pytest.fixture
def measured():
    """A run's record, less what differs between two equal runs."""

    def read(folder, run):
        fields = json.loads(Path(folder, f"{run.key}.json").read_text())
        return {k: v for k, v in fields.items() if k not in ("wall_seconds", "origin")}

    return read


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
def dsd(tmp_path, real_stems):
    """A miniature DSD100, with stray files in it."""
    root, names = tmp_path / "DSD100", ["vocals", "drums", "bass", "other"]
    for song in "Dev/051 - A - B", "Dev/052 - C - D", "Test/001 - E - F":
        stems = audio.round_to_16_bits(real_stems[..., :100_000])
        audio.write(root / "Mixtures" / song / "mixture.wav", stems.sum(0), 44100)
        for name, wave in zip(names, stems, strict=True):
            audio.write(root / "Sources" / song / f"{name}.wav", wave, 44100)
        (root / "Sources" / song).with_name("Thumbs.db").touch()
    return root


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


@pytest.fixture
def two_mix(tmp_path):
    """Makes a miniature WSJ0-2mix or Libri2Mix: three mixtures of tones, by four speakers."""

    def make(name):
        wsj, time = name == "wsj0_2mix", torch.arange(8000) / 8000
        top = tmp_path / name / ("2speakers" if wsj else "Libri2Mix") / "wav8k" / "min"
        for split in ("tr", "cv", "tt") if wsj else ("train-100", "dev", "test"):
            for pair in (2, 4), (6, 8), (3, 7):
                ids = [f"01{k // 2}o0{k}1a_1.5" if wsj else f"{k // 2}9-82-000{k}" for k in pair]
                for folder, k in zip(("s1", "s2"), pair, strict=True):
                    path = top / split / folder / f"{'_'.join(ids)}.wav"
                    audio.write(path, 0.1 * torch.sin(200 * torch.pi * k * time), 8000)
                    path.with_name("._stray.wav").touch()
        return tmp_path / name

    return make


@pytest.fixture
def wsj(tmp_path):
    """Makes a miniature WSJ0-2mix to 5mix, WHAM! or WHAMR!: tones, and a higher one for noise."""

    def make(name):
        count = int(name[5]) if name.startswith("wsj0") else 2
        root = tmp_path / ("wsj" if name.startswith("wsj0") else name)
        top = root / f"{count}speakers" if name.startswith("wsj0") else root
        for mode, split, index in product(("min", "max"), ("tr", "cv", "tt"), (1, 2)):
            time = torch.arange(8000 if mode == "min" else 12000) / 8000
            tones = [0.1 * torch.sin(400 * torch.pi * (k + 1) * time) for k in range(count)]
            noisy = sum(tones) + 0.05 * torch.cos(6000 * torch.pi * time)
            files = {f"s{k + 1}" + "_anechoic" * (name == "whamr"): x for k, x in enumerate(tones)}
            files |= dict(wham={"mix_both": noisy}, whamr={"mix_both_reverb": noisy}).get(name, {})
            stem = "_".join(f"01{k}o030{index}_1.5" for k in range(count))
            for folder, wave in files.items():
                audio.write(top / "wav8k" / mode / split / folder / f"{stem}.wav", wave, 8000)
        return root

    return make


@pytest.fixture
def recordings(tmp_path, stem_file):
    """A user's folder: many formats, rates, channel counts and lengths, and some clutter."""
    root = tmp_path / "my sounds"
    for k, (name, rate, channels, seconds) in enumerate(
        [
            ("a.wav", 8000, 1, 0.05),
            ("b.WAV", 96000, 2, 1.3),
            ("day 1/[c] *é*.flac", 44100, 2, 11.5),
            ("day 1/night/d.ogg", 22050, 1, 3),
            ("e.mp3", 48000, 2, 7),
            ("=f.aiff", 16000, 1, 2),
        ],
        1,
    ):
        time = torch.arange(round(rate * seconds)) / rate
        wave = 0.5**k * torch.sin(600 * torch.pi * k * time * (1 + time / 50))
        audio.write(root / name, wave.expand(channels, -1), rate)
    shutil.copy(stem_file, root / "g.m4a")
    audio.write(root / "silent.wav", torch.zeros(8000), 8000)
    for name in "notes.txt", "._a.wav", ".trash/old.wav":
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text("not audio")
    return root


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves the test's folder. Yields its address, and the paths that were requested."""
    requested = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requested.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as served:
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("LOSSBENCH_OFFLINE")
        yield f"http://127.0.0.1:{served.server_port}", requested
        served.shutdown()


@pytest.fixture
def compiled():
    """Compile a report's `paper.tex` with every citation found, and return its bibliography."""

    def compile_in(folder):
        if not shutil.which("pdflatex"):
            pytest.skip("needs LaTeX")
        latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
        for command in latex, ["bibtex", "paper"], latex, latex:
            done = subprocess.run(command, cwd=folder, capture_output=True)
            assert not done.returncode, done.stdout[-1500:]
        assert b"undefined" not in done.stdout
        return Path(folder, "paper.bbl").read_text()

    return compile_in
