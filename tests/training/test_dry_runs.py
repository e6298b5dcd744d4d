"""A dry run tries everything briefly, and estimates the whole run's cost."""

import re
from pathlib import Path

import pytest

from lossbench import show
from lossbench.data.corpora import musdb_sample
from lossbench.training import Run, dry_runs, results


def test_the_estimate_adds_the_steps_the_validations_and_the_scoring(monkeypatch, capsys):
    monkeypatch.setattr(dry_runs, "timed", lambda work, _: (work(), 1.0))
    run = Run(model="unet", objective="pit", preset="smoke", steps=7000, validate_every=1000)
    corpus = run.open_corpus()
    valid, test = (len(list(corpus.examples(split))) for split in ("valid", "test"))
    (record,) = results([run.but(dry_run=True)])
    assert record.best_step == 3 and len(record.scores.items) == 4 < test
    expected = 7000 + 7 * valid / min(4, valid) + test / 4
    assert record.origin["in_full"]["seconds"] == pytest.approx(expected)
    assert re.search(r"about 1\d\d minutes\. The peak .* \d\.\d GiB", capsys.readouterr().out)
    assert not Path("runs", f"{run.key}.json").exists()


def test_every_objective_has_a_dry_run(case):
    (record,) = results([case[1].but(dry_run=True, steps=10**6)])
    assert record.validation["step"] == [3] and record.origin["in_full"]["seconds"] > 100


def test_a_long_song_is_scored_on_an_excerpt_and_nothing_is_decoded(musdb, monkeypatch):
    monkeypatch.setattr(dry_runs, "SECONDS", 2)
    run = Run(preset="smoke", corpus="musdb18", data=musdb("musdb18"), sdr_only=True, dry_run=True)
    results([run])
    (excerpt,) = dry_runs.examples(run, corpus := run.open_corpus(), "test")
    whole = next(corpus.examples("test")).mixture.shape[-1]
    assert excerpt.mixture.shape[-1] == 32000 and not Path("cache/decoded").exists()
    assert dry_runs.in_full(run, corpus, "test", 1.0) == pytest.approx(whole / 32000)


@pytest.mark.slow
def test_a_pages_dry_run_at_gpu_leaves_the_readers_tables_alone(run, musdb):
    musdb("musdb18").rename(folder := Path("sample"))
    Path("cache").mkdir(exist_ok=True)
    (folder / "complete").touch()
    folder.rename("cache/musdb18_sample")
    assert musdb_sample.Sample.fetch().is_dir()
    given = dict(preset="gpu", dry_run=True, losses="l2_freq,l1_time", batch_size=1)
    text = run("guso/benchmark", **given)
    assert "and all 2 in turn" in text and "A dry run, whose scores mean nothing" in text
    assert not Path("runs/tables").exists()
    (record,) = show.Table.load("guso", "runs/dry_run")["l2_freq"]
    config = record.run.model_config()
    assert (config["sample_rate"], config["channels"], record.run.steps) == (44100, 2, 6000)
