"""What the pages on holes and leakage tell a reader to hear is in the very clips that they play."""

import re
import runpy
import statistics
from itertools import islice

import numpy as np
import pytest
from scipy import signal

from lossbench import show
from lossbench._core.files import ROOT
from lossbench.study import excerpts

LOW, HIGH = "holes 0", "holes 1"
PLAYED = runpy.run_path(str(ROOT / "tests/played.py"))
players, says = PLAYED["players"], PLAYED["says"]


def level(clip, other):
    return 10 * np.log10(np.sum(clip**2) / np.sum(other**2))


def measure(clips, name):
    """A clip's holes and leakage in percent, by their definition, and its level in dB."""
    estimate, target, mixture = (
        np.abs(signal.stft(clips[k], nperseg=512, noverlap=384)[2])
        for k in (name, "reference", "mixture")
    )
    floor = target.max() / 100
    holes = (10 * estimate < np.minimum(target, mixture))[target > floor]
    leaks = (estimate > 10 * target)[estimate > floor]
    loudness = level(clips[name], clips["reference"])
    return 100 * holes.mean(), 100 * leaks.sum() / max(1, leaks.size), loudness


def check_dial(player, study, table):
    """It plays the item that the rule names, and its table describes the clips."""
    low, high = (table[k][0].scores.values["hole_rate"][:, 0] for k in ("holes=0", "holes=1"))
    changes = (high - low).tolist()
    item = changes.index(statistics.median_high(x for x in changes if not np.isnan(x)))
    groups = player.clips
    played = next(iter(groups.values()))["reference"]
    assert np.corrcoef(played, study.excerpt(item).sources[0, 0])[0, 1] > 0.999

    lines = re.findall("<tr>(<td.*?)</tr>", player.html.partition("</script>")[2])
    for line, (source, clips) in zip(lines, groups.items(), strict=True):
        title, *cells = re.findall("<td>(.*?)</td>", line.replace("−", "-"))
        printed = np.array([cell.split(" → ") for cell in cells], float).T
        measured = np.array([measure(clips, name) for name in (LOW, "holes 0.5", HIGH)])
        assert title == source and printed == pytest.approx(measured, abs=1.5)


def test_the_median_item_leaves_out_those_with_no_value():
    assert excerpts.median_item(np.array([np.nan, 9, 1, np.nan, 5, np.nan, np.nan])) == 4
    assert excerpts.median_item(np.array([4.0, 1, 3, 2])) == 2
    assert excerpts.median_item(np.array([np.nan, np.nan])) == 0


def test_a_player_with_no_item_takes_the_first_models_median(mini):
    study, table = show.Study(task="universal"), show.Table.load("adversarial_pit")
    player = PLAYED["Player"](study.player(table, ["pit"], item=None).data)
    by_item = [x[~np.isnan(x)] for x in table["pit"][0].scores.values["si_snr_i"]]
    means = {k: x.mean() for k, x in enumerate(by_item) if len(x)}
    item = sorted(means, key=means.get)[len(means) // 2]
    played = next(iter(player.clips.values()))["mixture"]
    assert np.corrcoef(played, study.excerpt(item).mixture[0])[0, 1] > 0.999
    assert "median score of pit" in player.content["caption"]


def test_the_music_dial_fills_holes_in_every_source(mini):
    page = "listeners/dial"
    check_dial(player := next(players(page)), show.Study(folds=1), show.Table.load("dial/music"))
    assert says(page, "every source has fewer holes at `holes=1` than at `holes=0`")
    groups = player.clips
    change = {k: np.subtract(measure(x, HIGH), measure(x, LOW)) for k, x in groups.items()}
    assert all(holes < -1 and loudness > -3 for holes, _, loudness in change.values())
    assert says(page, "slight in the vocals, and largest in *other*")
    assert change["vocals"][0] > -10 and min(change, key=lambda k: change[k][0]) == "other"


def test_the_sound_that_the_events_dial_opens_on_does_not_vanish(mini):
    page, study = "listeners/dial_events", show.Study(task="universal")
    check_dial(player := next(players(page)), study, show.Table.load("dial/events"))
    assert says(page, "as loud at `holes=1` as at `holes=0`, with fewer holes and more leakage")
    clips = next(iter(player.clips.values()))
    holes, leaks, loudness = np.subtract(measure(clips, HIGH), measure(clips, LOW))
    assert holes < -5 and leaks > 5 and abs(loudness) < 1.5
    assert abs(level(clips[HIGH], clips["reference"])) < 3


def check_both_faults(player):
    """The hint holds for each model: some sound has holes, and some has leakage."""
    groups = player.clips
    assert "other sounds that leak in, and for parts that are missing" in player.hint
    _, _, *models = next(iter(groups.values()))
    assert len(models) > 1
    for name in models:
        holes, leaks, _ = np.max([measure(clips, name) for clips in groups.values()], 0)
        assert holes > 5 and leaks > 5, name


def test_adversarial_pits_first_player_has_holes_and_leakage(mini):
    check_both_faults(next(players("adversarial_pit/idea")))


@pytest.mark.slow
def test_one_sound_has_holes_and_the_other_is_lost(mini):
    extremes, whole = islice(players("adversarial_pit/holes"), 2)
    hint, groups = extremes.hint, extremes.clips
    assert "is there, but much of its spectrum is missing. The lost one is nearly silent" in hint
    (holes, _, there), (_, _, lost) = (measure(clips, "PIT") for clips in groups.values())
    assert holes > 30 and there > -6.1 and lost < -20
    check_both_faults(whole)


@pytest.mark.slow
def test_the_silent_term_leaves_the_mixture_on_one_output(mini):
    page, name = "adversarial_pit/ablations", "silent_weight=1"
    assert says(page, "estimate is the whole mixture, and the others are nearly silent")
    clips = list(next(players(page)).clips.values())
    mixture = clips[0]["mixture"]
    *others, loudest = sorted((each[name] for each in clips), key=np.linalg.norm)
    assert level(loudest - mixture, mixture) < -20
    assert others and all(level(each, mixture) < -20 for each in others)
