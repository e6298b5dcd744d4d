"""The downloader, against a server on loopback."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import torch

from lossbench import audio, data
from lossbench.cli import main
from lossbench.data import mini as module


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Two songs without vocals, whose `other` has two tracks. Yields the paths requested."""
    requested = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requested.append(self.path)

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    lines = ["file\tsource_bytes\tsource_sha256\tsource_url"]
    for split in "train", "test":
        for k, stem in enumerate(["drums", "bass", "other", "other"], 1):
            name = f"{split}{k}.wav"
            audio.write(
                name, 0.1 * k * torch.sin(2 * torch.pi * k * torch.arange(44100) / 441), 44100
            )
            content = Path(name).read_bytes()
            facts = len(content), hashlib.sha256(content).hexdigest()
            url = f"http://127.0.0.1:{server.server_port}/{name}"
            lines.append("\t".join(map(str, [f"music/{split}/Song/{stem}.flac", *facts, url])))
    Path("manifest.tsv").write_text("\n".join(lines))
    monkeypatch.setitem(module.MANIFESTS, "music", tmp_path / "manifest.tsv")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("LOSSBENCH_OFFLINE")
    yield requested
    server.shutdown()
    server.server_close()


def test_only_the_split_in_use_is_fetched_once_and_made_into_stems(served):
    for _ in range(2):
        (song,) = data.load("mini_music").examples("test")
    assert served == [f"/test{k}.wav" for k in (1, 2, 3, 4)]
    assert song.sources.shape == (4, 1, 16000) and not song.sources[0].any()
    levels = song.sources[1:].std((1, 2))
    assert levels.max() - levels.min() < 1e-4
    assert song.mixture.abs().max().item() == pytest.approx(0.9, abs=1e-3)
    other = torch.fft.rfft(song.sources[3, 0]).abs()
    assert (other[300] / other[400]).item() == pytest.approx(3 / 4, abs=1e-3)


@pytest.mark.parametrize(("fault", "words"), [("altered", "checksum"), ("gone", "Cannot download")])
def test_a_failed_download_leaves_no_song_and_is_taken_up_again(served, capsys, fault, words):
    Path("train3.wav").rename("kept")
    if fault == "altered":
        Path("train3.wav").write_text("something else")
    assert main(["fetch", "music"]) == 1
    assert words in capsys.readouterr().err and not list(Path("cache").rglob("*.flac"))
    Path("kept").replace("train3.wav")
    assert main(["fetch", "music"]) == 0
    assert served.count("/train1.wav") == 1 and len(list(Path("cache").rglob("*.flac"))) == 8


def test_a_wrong_lossbench_data_is_an_error_not_a_download(served, monkeypatch):
    monkeypatch.setenv("LOSSBENCH_DATA", ".")
    with pytest.raises(ValueError, match=r"LOSSBENCH_DATA names.*Expected music/"):
        data.fetch()
    assert not served


def test_the_real_corpus_has_its_thirteen_songs(mini):
    corpus = data.load("mini_music")
    assert [len(corpus.songs(split)) for split in ("train", "valid", "test")] == [8, 1, 4]


@pytest.mark.parametrize("kind", ["events", "speech"])
def test_clips_are_fetched_a_split_at_a_time_and_as_they_are(served, monkeypatch, capsys, kind):
    lines = Path("manifest.tsv").read_text().splitlines()
    for k, line in enumerate(lines[1:], 1):
        lines[k] = f"{kind}/{line.split('/')[1]}/class{k}/{k}.ogg\t{line.partition(chr(9))[2]}"
    Path("events.tsv").write_text("\n".join(lines))
    monkeypatch.setitem(module.MANIFESTS, kind, Path("events.tsv"))
    assert data.load(f"mini_{kind}").items("test")
    assert served == [f"/test{k}.wav" for k in (1, 2, 3, 4)]
    assert Path(f"cache/{kind}/test/class5/5.ogg").read_bytes() == Path("test1.wav").read_bytes()
    assert main(["fetch", kind]) == 0 and len(served) == 8
    assert len(list(Path(capsys.readouterr().out.strip()).rglob("*.ogg"))) == 8
