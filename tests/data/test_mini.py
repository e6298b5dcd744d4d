"""The downloader, against a server on loopback."""

import hashlib
import re
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote
from zipfile import ZipFile

import pytest
import torch

from lossbench import audio, data
from lossbench._core import downloads
from lossbench.cli import main
from lossbench.data.corpora import mini as module
from lossbench.study import Study


@pytest.fixture
def served(server, tmp_path, monkeypatch):
    """Two songs without vocals, whose `other` has two tracks. Returns the paths requested."""
    address, requested = server
    lines = ["file\tsource_bytes\tsource_sha256\tsource_url"]
    for split in "train", "test":
        for k, stem in enumerate(["drums", "bass", "other", "other"], 1):
            name = f"{split}{k}.wav"
            audio.write(
                name, 0.1 * k * torch.sin(2 * torch.pi * k * torch.arange(44100) / 441), 44100
            )
            content = Path(name).read_bytes()
            facts = len(content), hashlib.sha256(content).hexdigest()
            url = f"{address}/{name}"
            lines.append("\t".join(map(str, [f"music/{split}/Song/{stem}.flac", *facts, url])))
    Path("manifest.tsv").write_text("\n".join(lines))
    monkeypatch.setitem(module.MANIFESTS, "music", tmp_path / "manifest.tsv")
    return requested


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


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Twelve clips in a repository, with its archive. `busy` requests get a 429 first."""
    seen = SimpleNamespace(requests=[], busy=0)

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            seen.requests.append((self.path, time.monotonic()))
            if len(seen.requests) > seen.busy:
                return super().do_GET()
            self.send_response(429)
            self.send_header("Retry-After", "1")
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    address, lines = f"http://127.0.0.1:{server.server_port}", ["file\tsource_sha256\tsource_url"]
    with ZipFile("repo-v1.zip", "w") as archive:
        for k in range(12):
            audio.write(path := f"repo/v1/a b/{k}.ogg", 0.1 * torch.randn(900), 8000)
            archive.write(path, f"repo-v1/a b/{k}.ogg")
            checksum = hashlib.sha256(Path(path).read_bytes()).hexdigest()
            name = f"events/{'test' if k < 9 else 'train'}/class{k}/{k}.ogg"
            lines.append(f"{name}\t{checksum}\t{address}/{quote(path)}")
    Path("events.tsv").write_text("\n".join(lines))
    monkeypatch.setitem(module.MANIFESTS, "events", tmp_path / "events.tsv")
    monkeypatch.setattr(module, "FILE_URL", rf"{address}/(\w+)/(\w+)/(.+)")
    monkeypatch.setattr(module, "ARCHIVE_URL", address + "/{}-{}.zip")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("LOSSBENCH_OFFLINE")
    yield seen
    server.shutdown()
    server.server_close()


def test_one_archive_brings_every_clip_after_the_wait_that_a_busy_host_asks_for(host):
    host.busy = 1
    assert main(["fetch", "events"]) == 0 and len(list(Path("cache").rglob("*.ogg"))) == 12
    (first, refused), (second, served) = host.requests
    assert first == second == "/repo-v1.zip" and served - refused >= 1
    assert not list(Path("cache").glob("*.zip"))


def test_the_real_corpora_take_six_repositories_and_the_songs_tracks():
    urls = {kind: [row["source_url"] for row in module._rows(kind)] for kind in module.MANIFESTS}
    music = urls.pop("music")
    repositories = {re.fullmatch(module.FILE_URL, url)[1] for each in urls.values() for url in each}
    assert (len(repositories), len(music)) == (6, 64)


def test_a_host_that_stays_busy_stops_a_page_and_brings_no_synthetic_audio(host, monkeypatch):
    host.busy, study = 99, Study(task="universal")
    monkeypatch.setattr(downloads, "RETRIES", 0)
    for use in lambda: study.available, study.excerpt:
        with pytest.raises(ValueError, match="is busy"):
            use()


def test_without_a_network_only_a_player_turns_to_synthetic_audio_unasked(monkeypatch):
    def refuse(url, *_):
        raise downloads.Unreachable(f"Cannot download {url}.")

    monkeypatch.setattr(downloads, "_get", refuse)
    monkeypatch.delenv("LOSSBENCH_OFFLINE")
    study = Study()
    assert "could not be fetched" in study.credit(study.excerpt())
    with pytest.raises(ValueError, match="To train on synthetic audio, set LOSSBENCH_OFFLINE"):
        study.results([study.available])
    monkeypatch.setenv("LOSSBENCH_OFFLINE", "1")
    assert Study().available.corpus == "embedded_music"


def test_a_damaged_file_in_the_cache_is_fetched_again_but_never_offline(host, monkeypatch, capsys):
    assert main(["fetch", "events"]) == 0
    (clip := Path("cache/events/test/class1/1.ogg")).write_bytes(b"damaged")
    with monkeypatch.context() as patch:
        patch.setenv("LOSSBENCH_OFFLINE", "1")
        assert main(["fetch", "events"]) == 1 and "1.ogg is damaged" in capsys.readouterr().err
        with pytest.raises(ValueError, match="is damaged, and LOSSBENCH_OFFLINE"):
            module._download(module._rows("events")[1], clip)
    assert len(host.requests) == 1 and main(["fetch", "events"]) == 0
    assert host.requests[1][0] == "/repo/v1/a%20b/1.ogg" and audio.read(clip)[1] == 8000
