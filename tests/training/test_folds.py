"""Cross-validation: which songs each fold gets, what it tests, and the tables made from it."""

from pathlib import Path

import numpy as np
import pytest
import torch

import lossbench
from lossbench import audio
from lossbench.data.mixing.folds import split_of_fold
from lossbench.study import Study, Table
from lossbench.training import Run, results

SMOKE = dict(preset="smoke", sdr_only=True)


def songs(run, split):
    return [song.name for song in run.open_corpus().songs(split)]


def test_nine_mini_songs_are_each_tested_once_by_models_that_never_heard_them(mini):
    runs = [Run(folds=3, fold=k) for k in range(3)]
    tested = [name for run in runs for name in songs(run, "test")]
    assert len(tested) == len(set(tested)) == 9 and "Rock" not in tested
    for run in runs:
        splits = [songs(run, split) for split in ("train", "valid", "test")]
        assert [*map(len, splits)] == [9, 1, 3] and len(set().union(*splits)) == 13


@pytest.mark.parametrize(("complete", "tested"), [("abcd", ["ac", "bd"]), ("abc", ["ace", "bd"])])
def test_songs_with_a_silent_stem_are_tested_only_where_the_others_are_too_few(complete, tested):
    usual = {"train": list("abc"), "valid": ["v"], "test": list("de")}.get
    found = [split_of_fold(usual, complete.__contains__, k, 2, "test") for k in (0, 1)]
    assert ["".join(each) for each in found] == tested


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(folds=3, fold=3), "fold counts from 0"),
        (dict(fold=1), "fold counts from 0"),
        (dict(folds=3, preset="paper"), "musdb18 keeps its own splits"),
        (dict(folds=3, model="unet", objective="pit"), "mini_events keeps its own splits"),
        (dict(folds=7, **SMOKE), "7 folds need as many songs, but there are 6"),
    ],
)
def test_folds_that_cannot_be_made_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        results([Run(**settings)])


def test_a_fold_is_tested_at_its_last_step():
    run = Run(steps=6, validate_every=1, learning_rate=3.0, schedule="constant", folds=2, **SMOKE)
    (record,) = results([run])
    assert record.best_step == 6 and np.nanargmax(record.validation["sdr"]) < 5


def test_a_table_joins_the_folds_and_takes_the_mean_over_songs():
    study = Study(preset="smoke", folds=3, seeds="0,1")
    table = study.table("folded", {"l2": study.base, "l1": study.base.but(loss="l1_freq")})
    assert [(x.run.seed, x.run.fold) for x in table["l1"]] == [(k, k % 3) for k in range(6)]
    assert len(set(table.items)) == 6 and len(table["irm"]) == 3
    by_hand = {k: np.nanmean([x.scores.values["sdr"] for x in table[k]]) for k in table.rows}
    for first, second in ("l1", "l2"), ("l1", "mixture"):
        gap = Table.load("folded", "runs").difference(first, second)
        assert gap.seeds == 6 and gap.mean == pytest.approx(by_hand[first] - by_hand[second])
    assert study.excerpt(1).name in table["l2"][0].scores.items


def test_compare_cross_validates_and_says_so():
    found = lossbench.compare("l1_freq", "l2_freq", preset="smoke", folds=3)
    assert "6 synthetic test songs, with 3 runs in 3 folds" in str(found)
    assert found.verdicts["l2_freq"] != "untested" and "last checkpoint" in found.body


@pytest.mark.parametrize(
    ("songs", "folder", "folds"), [(6, "", 3), (3, "", 1), (48, "", 1), (6, "test", 1)]
)
def test_a_small_folder_has_folds_unless_it_has_test_songs_of_its_own(songs, folder, folds):
    for k in range(songs):
        for name in "vocals", "drums":
            place = Path("stems", folder and ("train" if k else folder), f"song {k}", f"{name}.wav")
            audio.write(place, 0.1 * torch.randn(1, 1600), 16000)
    assert Study(data="stems", folds=None).folds == folds


def test_only_the_real_mini_songs_have_folds_by_default():
    settings = [{}, {"preset": "smoke"}, {"dry_run": True}, {"task": "speech"}]
    assert [Study(folds=None, **each).folds for each in settings] == [3, 1, 1, 1]


def test_a_folded_tables_models_are_played_on_songs_that_they_never_heard(mini):
    study, table = Study(), Table.load("guso/repeated")
    study.models(table, [])
    assert {study.excerpt(k, seconds=1).name for k in range(4)} == {*table.first.scores.items}
