"""MIR-1K's protocol, on a miniature of noise."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from mir_eval.separation import bss_eval_sources

import lossbench
from lossbench import audio, data
from lossbench._core import digests
from lossbench._core.files import sha256
from lossbench.cli import main
from lossbench.data.corpora import cc0, mir1k
from lossbench.papers.mir1k import without_shared_backing
from lossbench.separate import postfiltered
from lossbench.study import Study, Table
from lossbench.training import Run, results, trained_model
from lossbench.training.stored.records import Scores

TRAIN, VALID = ["abjones_1_01", "abjones_5_01", "amy_1_01"], ["abjones_5_08", "amy_9_09"]
TEST = ["Ani_1_01", "Ani_1_02", "leon_5_01", "stool_4_01"]


@pytest.fixture
def folder():
    for k, name in enumerate(TRAIN + VALID + TEST):
        band, voice = torch.randn(2, 9000 + 1500 * k)
        clip = torch.stack([0.1 * band, 0.002 * (k + 1) * (voice + voice.roll(1))])
        audio.write(f"MIR-1K/Wavfile/{name}.wav", clip, 16000)
    for stray in "Wavfile/._amy_1_01.wav", "Wavfile/amy_1_01 (1).wav", "UndividedWavfile/amy_1.wav":
        Path("MIR-1K", stray).parent.mkdir(exist_ok=True)
        Path("MIR-1K", stray).write_bytes(b"not a clip")
    return Path("MIR-1K")


@pytest.fixture
def published(folder, server, monkeypatch):
    shutil.make_archive("copy", "zip", ".", folder)
    clips = [folder / f"Wavfile/{name}.wav" for name in TRAIN + VALID + TEST]
    digest = digests.of_folder(folder / "Wavfile", clips)
    monkeypatch.setattr(data.CORPORA["mir1k"], "digest", digest)
    monkeypatch.setattr(mir1k, "URL", f"{server[0]}/copy.zip")
    return server[1]


def names(corpus):
    return [[song.name for song in corpus.songs(split)] for split in ("train", "valid", "test")]


def test_the_split_is_by_singer_and_the_voice_is_the_right_channel_at_the_bands_energy(folder):
    assert data.identify(folder) == data.identify(folder / "Wavfile") == "mir1k"
    corpus = data.load("mir1k", folder)
    assert names(corpus) == [TRAIN, VALID, TEST]
    name, mixture, sources = next(corpus.examples("test"))
    left, right = audio.read(folder / f"Wavfile/{name}.wav")[0]
    expected = torch.stack([right / right.norm(), left / left.norm()]) * sources[0].norm()
    torch.testing.assert_close(sources[:, 0], expected)
    torch.testing.assert_close(mixture, sources.sum(0))


def test_a_copy_that_was_mixed_to_mono_is_refused(folder):
    audio.write(folder / "Wavfile/Ani_1_01.wav", 0.1 * torch.randn(9000), 16000)
    with pytest.raises(ValueError, match=r"Ani_1_01\.wav needs the accompaniment on its left"):
        next(data.load("mir1k", folder).examples("test"))


def test_a_search_holds_out_whole_songs_and_its_winner_trains_on_the_usual_split(folder):
    study = Study(data=folder, preset="smoke", learning_rates="1e-3,1e-2")
    searched = study.search(["l1_time"])["l1_time"]
    held = ["abjones_5_01", *VALID]
    assert names(searched[0].run.open_corpus()) == [["abjones_1_01", "amy_1_01"], held, held]
    best = max(searched, key=lambda each: each.validation_score).run.learning_rate
    assert study.tuned(["l1_time"])["l1_time"] == study.base.but(loss="l1_time", learning_rate=best)


@pytest.mark.filterwarnings("ignore:mir_eval:FutureWarning")
def test_the_global_scores_are_mir_evals_weighted_by_length(folder):
    run = Run(corpus="mir1k", data=folder, preset="smoke")
    table = Study(data=folder, preset="smoke").table("t", {"mine": run})
    model, rows, lengths = trained_model(run).eval(), [], []
    for _, mixture, sources in run.open_corpus().examples("test"):
        with torch.no_grad():
            mixed = model.analyse(mixture[None])
            stems = postfiltered(model(mixed), mixed, "softmask")[0]
        after, before = (
            bss_eval_sources(sources[:, 0].numpy(), each[:, 0].numpy(), False)
            for each in (stems, mixture.expand_as(stems))
        )
        rows.append([after[0][0] - before[0][0], after[1][0], after[2][0]])
        lengths.append(mixture.shape[-1])
    found = [table.score("mine", metric).mean for metric in ("gnsdr", "gsir", "gsar")]
    np.testing.assert_allclose(found, np.average(rows, 0, lengths), atol=6e-3)  # two decimals
    assert table["mine"][0].test_score == pytest.approx(found[0])
    assert table.mean("mixture") == 0 < table.mean("irm")
    assert table.shared.sum(0).tolist() == [2, 1, 1]


def test_weighted_values_have_the_weighted_means_jackknife():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(5, 1, (400, 1)), rng.uniform(4, 13, (400, 1))
    scaled = Scores([], [], {"x": values, "seconds": weights}).weighted("x")
    without = [np.average(np.delete(values, k), 0, np.delete(weights, k)) for k in range(400)]
    assert scaled.mean() == pytest.approx(np.average(values, weights=weights))
    assert np.std(scaled) / 399 == pytest.approx(np.std(without), rel=2e-3)


def test_the_download_and_a_folder_of_the_same_clips_share_their_records(folder, published):
    (record,) = results([Run(corpus="mir1k", preset="smoke")])
    assert record.run.data is None and record.groups["leon_5_01"] == ["leon"]
    assert main(["fetch", "mir1k"]) == 0 and published == ["/copy.zip"]
    for path in folder, folder / "Wavfile":
        assert Run(corpus="mir1k", data=path, preset="smoke").key == record.run.key
    (folder / "Wavfile/stool_4_01.wav").unlink()
    assert Run(corpus="mir1k", data=folder, preset="smoke").key != record.run.key


@pytest.mark.parametrize("fault", ["is damaged", "is not MIR-1K as published"])
def test_a_wrong_download_is_refused(folder, published, capsys, fault):
    (folder / "Wavfile/stool_4_01.wav").unlink()
    shutil.make_archive("copy", "zip", ".", folder)
    if fault == "is damaged":
        Path("copy.zip").write_bytes(b"a page that asks you to sign in")
    assert main(["fetch", "mir1k"]) == 1 and fault in capsys.readouterr().err


def test_a_trial_tests_the_same_model_on_the_voiced_clips_of_other_songs(
    folder, server, monkeypatch
):
    monkeypatch.setattr(cc0, "CLIP_SECONDS", 1)
    monkeypatch.setattr(cc0, "URL", f"{server[0]}/")
    monkeypatch.setattr(cc0, "MANIFEST", Path("stems.tsv"))
    rows, stems = ["file\tsha256"], 0.1 * torch.randn(3, 48000)
    stems[:2, 16000:32000] = 0  # the singers pause
    for song in "1.One", "2.Two":
        for name, wave in zip(["VOX LEAD", "BGVOX", "KICK"], stems, strict=True):
            audio.write(path := Path(song, f"{name}.wav"), wave, 16000)
            rows.append(f"{path}\t{sha256(path)}")
    Path("stems.tsv").write_text("\n".join(rows))
    _, _, (voice, band) = next(data.load("cc0_songs", song="Two").examples("test"))
    assert len(server[1]) == 3 and voice.norm() == pytest.approx(band.norm())
    assert torch.cosine_similarity(voice, stems[None, :2, :16000].sum(1)) > 0.9999
    run = Run(corpus="mir1k", data=str(folder), preset="smoke", trial={"corpus": "cc0_songs"})
    (record,) = results([run])
    assert record.groups == {f"{x}, {k} s": [x] for x in ("One", "Two") for k in (0, 2)}
    assert record.scores.items == list(record.groups) and not record.parameters


def test_compare_follows_the_protocol(published):
    text = repr(lossbench.compare("l1_time", data="mir1k", preset="smoke", metrics="hole_rate"))
    assert "dB GNSDR" in text and "4 MIR-1K test clips" in text and "held-out singers" in text


def test_compare_finds_the_books_records_and_a_check_drops_three_songs(capsys):
    """There is no corpus here, so a run that lacked its record would fail."""
    found = lossbench.compare("sa_sdr", "l2_time", data="mir1k", seeds=[0, 1, 2, 3])
    table = Table.load("mir1k")
    assert "has a record already" in capsys.readouterr().out
    assert found.differences["l2_time"] == table.difference("sa_sdr", "l2_time")
    assert table.shared.shape == (825, 17)
    dropped = set(table.items) - set(without_shared_backing(table).items)
    assert {name.rpartition("_")[0] for name in dropped} == {"stool_4", "leon_5", "yifen_2"}
