"""What is downloaded on request, against miniature stand-ins on a server on loopback."""

import hashlib
from pathlib import Path
from zipfile import ZipFile

import pytest
import torch
from torchaudio.models import HDemucs

import lossbench
from lossbench import audio, models
from lossbench.cli import main
from lossbench.data.corpora import musdb_sample
from lossbench.models import hdemucs, presets
from lossbench.study import Study
from lossbench.training import Run, trained_model

STEMS = "vocals", "drums", "bass", "other"


@pytest.fixture
def sample(server, stem_file, monkeypatch):
    with ZipFile("sample.zip", "w") as archive:
        for name in "train/A - B", "train/Leaf - Summerghost", "test/C - D", "other/E":
            archive.write(stem_file, f"MUSDB18-7/{name}.stem.mp4")
        archive.writestr("__MACOSX/test/._C - D.stem.mp4", "a resource fork")
    digest = hashlib.sha256(Path("sample.zip").read_bytes()).hexdigest()
    monkeypatch.setattr(musdb_sample, "URL", f"{server[0]}/sample.zip")
    monkeypatch.setattr(musdb_sample, "SHA256", digest)
    return server[1]


def test_the_sample_is_fetched_once_by_its_name_and_trains(sample, capsys):
    study = Study(data="musdb18_sample", preset="smoke")
    (record,) = study.results([study.base])
    assert record.scores.items == ["C - D"] and record.run.data is None
    assert [x.name for x in study.base.open_corpus().songs("valid")] == ["Leaf - Summerghost"]
    assert main(["fetch", "musdb18_sample"]) == 0 and sample == ["/sample.zip"]
    assert capsys.readouterr().out.endswith("musdb18_sample\n")


def test_an_altered_sample_is_discarded(sample, capsys):
    Path("sample.zip").write_bytes(b"something else")
    assert main(["fetch", "musdb18_sample"]) == 1 and "checksum" in capsys.readouterr().err
    assert not list(Path("cache/musdb18_sample").iterdir())


@pytest.mark.parametrize(
    "command", ["fetch musdb18_sample", "separate a.wav --model hdemucs --out o"]
)
def test_nothing_is_downloaded_offline(command, capsys, monkeypatch):
    monkeypatch.setitem(presets.MODELS["hdemucs"][1], "cpu", {"width": 4})
    audio.write("a.wav", torch.zeros(100), 16000)
    assert main(command.split()) == 1 and "LOSSBENCH_OFFLINE" in capsys.readouterr().err


@pytest.fixture
def published(server, monkeypatch):
    """A narrow network stands in for torchaudio's, in a file of the same format."""
    network = HDemucs(["drums", "bass", "other", "vocals"], channels=4).eval()
    torch.save(network.state_dict(), "weights.pt")
    monkeypatch.setattr(hdemucs, "URL", f"{server[0]}/weights.pt")
    for preset in "smoke", "cpu":
        monkeypatch.setitem(presets.MODELS["hdemucs"][1], preset, {"width": 4})
    return network


@torch.no_grad()
def test_hdemucs_is_torchaudios_network_with_our_order_of_stems(published, server):
    mixture = 0.1 * torch.randn(1, 2, 20000)
    drums, bass, other, vocals = published(mixture)[0]
    found = models.load("hdemucs")(mixture).wave[0]
    torch.testing.assert_close(found, torch.stack([vocals, drums, bass, other]))
    audio.write("song.wav", mixture[0, :1], 22050)
    assert main(["separate", "song.wav", "--model", "hdemucs", "--out", "stems"]) == 0
    stems = sum(audio.read(f"stems/{name}.wav")[0] for name in STEMS)
    assert (stems - mixture[0, :1]).abs().max() < 1e-4 and server[1] == ["/weights.pt"]


def test_a_download_that_holds_objects_is_not_unpickled(published):
    torch.save({"weights": Path("an object")}, "weights.pt")
    with pytest.raises(ValueError, match="does not hold this network's weights"):
        models.load("hdemucs")


def test_compare_fine_tunes_hdemucs_gently(published):
    for song in range(3):
        for stem in STEMS:
            audio.write(f"songs/{song}/{stem}.wav", 0.1 * torch.randn(2, 48000), 44100)
    settings = dict(model="hdemucs", data="songs", preset="smoke", steps=1, jobs=1)
    table = lossbench.compare("l1_time", "l2_time", **settings).table
    after = trained_model(table["l1_time"][0].run).network.state_dict()
    moved = max((after[k] - v).abs().max() for k, v in published.state_dict().items())
    assert 0 < moved < 1e-4 and table["irm"][0].run.model_config()["sample_rate"] == 44100


@pytest.mark.parametrize(
    "corpus", ["mini_music", "musdb18", "musdb18hq", "musdb18_sample", "dsd100"]
)
def test_hdemucs_is_not_scored_on_songs_that_it_trained_on(corpus):
    with pytest.raises(ValueError, match="trained on all of MUSDB18"):
        Run(model="hdemucs", corpus=corpus)
    assert Run(model="hdemucs", corpus=corpus, model_options={"pretrained": False})


def test_hdemucs_has_no_weights_for_other_sources():
    with pytest.raises(ValueError, match="weights are for vocals, drums"):
        Run(model="hdemucs", corpus="stems", corpus_options={"sources": ["voice", "piano"]})
