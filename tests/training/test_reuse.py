"""A record is reused only if it would be computed again."""

import json
import os
import runpy
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import audio, compare, judges, losses, metrics, models
from lossbench._core import digests
from lossbench._core.files import SHIPPED
from lossbench.cli import main
from lossbench.separate import separate
from lossbench.study import Study, Table
from lossbench.training import Record, Run, format1, results, trained_model
from lossbench.training.one_run import train
from lossbench.training.stored import shipped
from lossbench.training.stored.files import Files

TESTS = Path(__file__).parents[1]
LAYOUTS = runpy.run_path(str(TESTS / "layouts.py"))
put, sound, songs, files = map(LAYOUTS.get, ["put", "sound", "songs", "files"])
TINY = dict(
    preset="smoke", steps=8, sdr_only=True, model_options={"hidden": 2, "n_fft": 64, "hop": 32}
)
SAMPLES = TESTS / "samples" / "format1"


def of_songs(path="songs", **settings):
    return Run(corpus="stems", data=path, **TINY | settings)


def steps_taken(run):
    steps = []
    train(run, Path("runs"), "cpu", lambda: steps.append(1))
    return len(steps)


def test_a_replaced_stem_trains_again_even_with_its_size_and_date():
    songs("songs")
    (before,) = results([run := of_songs()])
    put("songs/b/bass.wav", 4 * sound("another take"))
    (after,) = results([run])
    assert after.scores.items == ["b"] and after.run == of_songs() != before.run
    assert not np.allclose(before.scores.values["sdr"], after.scores.values["sdr"], atol=0.1)
    assert len(list(Path("runs").glob("*.json"))) == 2  # the older record stays
    assert trained_model(run).level == trained_model(after.run).level


@pytest.mark.parametrize(
    ("corpus", "settings"),
    [
        ("clips", dict(model="unet", objective="pit")),
        ("voices", dict(model="tdcnpp", objective="pit")),
    ],
)
def test_no_cache_in_memory_outlives_a_replaced_file(corpus, settings):
    root = files("mine", *(f"{label}/{k}.wav" for label in "abcdef" for k in range(3)))
    run = Run(corpus=corpus, data="mine", preset="smoke", **settings)
    before = next(run.open_corpus().examples("test")).mixture
    for path in root.rglob("*.wav"):
        put(path, sound("new", str(path)))
    assert not torch.equal(next(run.open_corpus().examples("test")).mixture, before)
    assert run.current() != run


def test_official_corpora_count_by_their_audio(dsd, fuss, wsj):
    speech = dict(model="tdcnpp", objective="pit")
    for run in (
        Run(corpus="dsd100", data=dsd),
        Run(corpus="fuss_reverb", data=fuss(), **speech),
        Run(corpus="wham", data=wsj("wham"), **speech),
    ):
        assert run.audio and run.current() == run
        audio.write(run.reader.files(run.root)[-1], torch.ones(1, 900), 8000)
        assert run.current() != run


def test_a_moved_or_touched_folder_finds_its_records_and_is_read_once(monkeypatch):
    songs("songs")
    results([of_songs()])
    os.utime(Path("songs").rename("moved") / "a/bass.wav")
    time.sleep(0.03)
    (record,) = results([of_songs("moved")])
    assert record.run.data == "moved" and len(list(Path("runs").glob("*.json"))) == 1
    monkeypatch.setattr(digests, "sha256", None)
    assert of_songs("moved").current() == record.run


@pytest.mark.parametrize("junk", [b"", b"[1]", b"\xff"])
def test_a_damaged_cache_of_digests_is_made_again(junk):
    songs("songs")
    time.sleep(0.03)
    before = of_songs()
    for path in Path("cache/digests").iterdir():
        path.write_bytes(junk)
    assert of_songs() == before and json.loads(path.read_bytes())


@pytest.mark.parametrize(
    "name", ["music/test/Grunge/bass.flac", "speech/test/103/103-1240-0000.flac"]
)
def test_a_changed_mini_corpus_gets_none_of_the_books_records(mini, monkeypatch, name):
    kind = name.partition("/")[0]
    shutil.copytree(Path(os.environ["LOSSBENCH_DATA"], kind), kind, copy_function=os.symlink)
    monkeypatch.setenv("LOSSBENCH_DATA", ".")
    run = Table.load("guso" if kind == "music" else "svoice").first.run
    assert results([run])
    wave, rate = audio.read(name)
    Path(name).parent.chmod(0o755)
    audio.write(name, 0.9 * wave, rate)
    with pytest.raises(ValueError, match=r"(Grunge|0000\.flac) is not as the mini corpus has it"):
        results([run])


def test_a_raised_revision_makes_a_new_run(monkeypatch):
    run = Run(loss="l2_freq+l1_time")
    for part in models.presets.architecture("jumx"), run.task.scorer, type(run.reader):
        with monkeypatch.context() as patch:
            patch.setattr(part, "revision", 2)
            assert run.current().key != run.key
    monkeypatch.setitem(losses.LOSSES, "l1_time", replace(losses.LOSSES["l1_time"], revision=2))
    assert run.current().key != run.key and Run().key == Run().current().key


def test_a_loss_counts_by_the_content_of_its_network():
    keys = []
    for _ in range(2):
        judges.JND(width=2).save("mine.safetensors")
        keys.append(Run(loss="jnd", loss_options={"network": "mine.safetensors"}).key)
    assert keys[0] != keys[1]


@pytest.mark.skipif(not torch.backends.mkl.is_available(), reason="MKL drew the stored dropout")
def test_a_format_1_run_of_l1_snr_is_kept_only_if_it_had_the_corrected_formula():
    """Seed 0 was stored before the correction, and seed 1 after it."""
    shutil.copytree(SAMPLES / "revised", "runs")
    runs = [Run(loss="l1_snr", seed=seed, **TINY) for seed in (0, 1)]
    assert list(map(steps_taken, runs)) == [8, 0]
    assert results(runs)[0].first_losses[0] < 12
    stored = [Record.load(path) for path in sorted((SAMPLES / "revised").glob("*.json"))]
    assert stored[0].first_losses[0] > 18 and all(trained_model(x.run) for x in stored)


@pytest.mark.parametrize(("term", "steps"), [("jnd", 8), ("surrogate", 8), ("l1_snr", 0)])
def test_a_format_1_run_with_a_default_judge_trains_again(term, steps):
    run = Run(loss=f"l2_freq+0.4*{term}", **TINY)
    train(next(format1.names(run)), Path("runs"), "cpu")
    assert steps_taken(run) == steps


@pytest.mark.parametrize("changed", [False, True])
def test_format_1_runs_of_a_folder_are_taken_over_unless_it_has_changed(changed):
    songs("songs")
    shutil.copytree(SAMPLES / "songs", "runs", copy_function=shutil.copy)
    (stored,) = map(Record.load, Path("runs").glob("*.json"))
    assert trained_model(of_songs()).scored_with == "softmask"
    if changed:  # a test song, so that the first step is as it was
        later = time.time() + 5
        os.utime(put("songs/b/bass.wav", sound("another take")), (later, later))
    assert [steps_taken(of_songs(seed=k)) for k in (0, 1)] == ([8, 8] if changed else [0, 4])
    (record,) = results([of_songs()])
    same = np.allclose(record.scores.values["sdr"], stored.scores.values["sdr"], atol=0.01)
    assert same != changed and Files(Path("runs"), stored.run).is_finished()


@pytest.mark.parametrize("postfilter", ["none", "wiener", "consistency"])
def test_a_checkpoint_separates_as_it_was_scored(postfilter):
    (record,) = results([run := Run(postfilter=postfilter, **TINY)])
    model = models.load(shutil.copy(Files(Path("runs"), run).model, "alone.safetensors"))
    song = next(run.open_corpus().examples("test"))
    scores = [sdr(model, song, postfilter=each) for each in ("auto", model.postfilter)]
    recorded = record.scores.values["sdr"][0].mean()
    assert abs(scores[0] - recorded) < min(0.05, abs(scores[1] - recorded) / 2)


def sdr(model, song, **how):
    stems = separate(model, song.mixture, model.sample_rate, **how)
    return metrics.sdr(stems, song.sources, window=model.sample_rate).nanquantile(0.5, -1).mean()


def test_the_books_scale_invariant_player_separates_as_it_was_scored(mini):
    (path,) = SHIPPED.glob("checkpoints/players/svoice_music-sisdr_time*")
    record, model = Record.load(shipped.find(path.stem, SHIPPED / "results")), models.load(path)
    song = next(record.run.open_corpus(model.sample_rate, model.channels).examples("test"))
    assert sdr(model, song) == pytest.approx(record.scores.values["sdr"][0].mean(), abs=0.3)
    assert sdr(model, song, postfilter=model.postfilter) < sdr(model, song) - 3


def test_a_table_of_speakers_needs_no_folder_for_its_intervals():
    files("voices", *(f"{who}/1.wav" for who in "abcdefghijklmnop"))
    study = Study(task="speech", data="voices", preset="smoke")
    before = study.table("mine", {"a": study.base}).score("a")
    shutil.rmtree("voices")
    table = Table.load("mine", "runs")
    assert table.score("a") == pytest.approx(before) and table.shared.shape == (156, 4)
    for path in Path("runs").glob("*.json"):  # as format 1 had them
        path.write_text(json.dumps(json.loads(path.read_text()) | {"groups": None}))
    with pytest.warns(UserWarning, match="voices has moved.*too narrow"):
        Table.load("mine", "runs").score("a")


def test_nothing_that_is_written_holds_a_path_that_was_not_typed(tmp_path):
    songs("songs")
    models.save(models.build("jumx", preset="smoke"), "start.safetensors")
    Path("run.json").write_text(json.dumps({"data": "songs", **TINY}))
    assert main(["train", "run.json"]) == 0
    compare("l1_time", data="songs", start="start.safetensors", preset="smoke")
    written = [path for path in Path("runs").rglob("*") if path.is_file()]
    assert len(written) > 10 and not [x for x in written if bytes(tmp_path) in x.read_bytes()]


def test_another_preset_brings_its_settings_and_keeps_those_that_were_given():
    assert Run().but(preset="paper") == Run(preset="paper")
    assert Run(steps=77).but(preset="gpu", seed=1) == Run(steps=77, preset="gpu", seed=1)
    settings = dict(model="dprnn", objective="pit")
    assert Run(**settings).but(recipe="speech").steps == Run(recipe="speech", **settings).steps


def test_large_seeds_are_kept():
    seeds = [2**53, 2**53 + 1, 2**64 - 1]
    assert Study(seeds=",".join(map(str, seeds))).seeds == seeds
    (record,) = results([Run(seed=seeds[1], **TINY)])
    assert record.run.seed == seeds[1]
