"""What the first pages tell a reader to hear is in the very clips that they play."""

import os
import re
import runpy
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import losses, show
from lossbench._core.files import ROOT
from lossbench.distortions import Scale, distort, synthetic_sources

RATE = 16000
BROWSER = runpy.run_path(str(ROOT / "tests/browser/conftest.py"))
page, hear = BROWSER["page"], BROWSER["hear"]
PLAYED = runpy.run_path(str(ROOT / "tests/played.py"))
players, says = PLAYED["players"], PLAYED["says"]


def db(wave, other):
    return 10 * np.log10(np.sum(wave**2) / np.sum(other**2))


def gains(estimate, voice, mixture):
    """How much of the voice, and of the band, an estimate holds: least squares, in dB."""
    fit, *_ = np.linalg.lstsq(np.stack([voice, mixture - voice], 1), estimate, rcond=None)
    return 20 * np.log10(np.abs(fit))


def vocal_gains(player, *names):
    clips = player.clips["vocals"]
    return [gains(clips[name], clips["reference"], clips["mixture"]) for name in names]


def singing(voice):
    """The share of tenths of a second that are within 15 dB of the loudest."""
    power = np.mean(np.reshape(voice, (-1, RATE // 10)) ** 2, 1)
    return np.mean(power > power.max() / 10**1.5)


@pytest.fixture(params=["real", "synthetic"])
def either_audio(request):
    """A reader with no network hears synthetic songs, under the same hints."""
    if request.param == "real":
        request.getfixturevalue("mini")


def test_the_front_pages_worst_loss_has_a_quieter_voice(either_audio):
    player = next(players("index"))
    _, _, best, worst = player.clips["vocals"]
    assert f"the voice, which is quieter with {worst}" in player.hint
    (good, _), (bad, _) = vocal_gains(player, best, worst)
    assert good - bad > (3 if "synthetic" in player.content["caption"] else 8)
    assert singing(player.clips["vocals"]["reference"]) > 0.6


def test_the_basics_play_the_excerpt_with_the_most_singing(mini):
    assert says("basics/masks", "The basics play the one with the most singing")
    played = next(players("basics/masks")).clips["The song"]["vocals"]
    excerpts = [x.sources[0, 0].numpy() for x in show.Study().excerpts(4, seconds=4)]
    assert len(excerpts) == 4 and singing(played) > 0.85
    assert np.corrcoef(played, max(excerpts, key=singing))[0, 1] > 0.999


def test_the_network_leaves_more_of_the_band_than_the_ideal_mask(either_audio):
    assert says("basics/masks", "The network leaves more of the band behind the voice")
    _, player = islice(players("basics/masks"), 2)
    ideal, network = vocal_gains(player, "ideal mask", "network")
    assert network[1] - ideal[1] > 3 and (network[1] - network[0]) - (ideal[1] - ideal[0]) > 3


def test_each_damaged_clip_has_the_sdr_on_its_button(either_audio):
    player = next(players("basics/scores"))
    for clips in player.clips.values():
        clean = clips.pop("clean")
        found = [db(clean, clip - clean) for clip in clips.values()]
        assert found == pytest.approx([int(name.split()[0]) for name in clips], abs=0.25)
    assert says("basics/scores", "so that clip is silent")
    silent = [(k, name) for k, x in player.clips.items() for name in x if not x[name].any()]
    assert silent == [("Holes", "0 dB")]


def test_the_scores_are_heard_on_a_voice_that_sings(mini):
    assert singing(next(players("basics/scores")).clips["Holes"]["clean"]) > 0.85


@pytest.mark.slow
def test_training_lifts_the_voice_above_the_band(either_audio):
    player = next(players("basics/training"))
    assert "the voice rises above the band" in player.hint
    before, after = vocal_gains(player, "untrained", "trained")
    assert after[0] - before[0] > 3 and (after[0] - after[1]) - (before[0] - before[1]) > 6
    for clips in player.clips.values():
        untrained, trained = (clips[k] - clips["reference"] for k in ("untrained", "trained"))
        assert db(untrained, trained) > 0.5


def test_a_training_that_gains_nothing_promises_nothing(mini):
    player = next(players("basics/training", steps=2))
    before, after = vocal_gains(player, "untrained", "trained")
    assert (after[0] - after[1]) - (before[0] - before[1]) < 3
    assert "2 steps gain little or nothing" in player.hint
    assert singing(player.clips["vocals"]["reference"]) > 0.85


@pytest.fixture
def slider(mini):
    player = next(players("start/hearing", losses="l2_time,sisdr_time,psa,snr_psa"))
    return player


def levels(bars):
    return dict(re.findall("<div><span>(.*?)</span>.*?<span>([^<]*)</span></div>", bars))


def test_the_slider_charges_for_damage_alone_and_explains_its_silences(slider):
    clean, silent = slider.clips["gain"]["none"], []
    assert singing(clean) > 0.85
    for (kind, clips), charges in zip(slider.clips.items(), slider.content["bars"], strict=True):
        assert list(levels(charges[0]).values()) == ["deaf"] * 4
        for (name, clip), bars in zip(clips.items(), charges, strict=True):
            assert ("The clip is silent" in bars) == (not clip.any())
            silent += [(kind, name)] if not clip.any() else []
    assert silent == [("gain", "error at 0 dB"), ("holes", "error at 0 dB")]
    assert says("start/hearing", "With `gain`, the voice only gets quieter")
    assert slider.clips["gain"]["error at −10 dB"] == pytest.approx(0.684 * clean, abs=1e-3)
    read = levels(slider.content["bars"][0][3])
    assert (read["l2_time"], read["sisdr_time"]) == ("−10 dB", "deaf")


@pytest.mark.parametrize("name", ["psa", "snr_psa"])
def test_a_loss_that_faint_noise_can_lower_does_not_charge_the_clean_sources(name):
    loss, lowered = losses.get(name, sample_rate=RATE), 0
    for sources in (
        synthetic_sources().unfold(-1, RATE // 4, RATE // 4).transpose(1, 2).flatten(0, 1)
    ):
        sources = sources[None]
        lowered += loss(distort(sources, "shaped", 50), sources) < loss(sources, sources)
        scale = Scale(loss, sources)
        assert scale(sources) == scale(-sources) == -50 < scale(distort(sources, "noise", 0))
    assert lowered


def test_a_loss_that_refuses_a_perfect_estimate_still_has_a_scale():
    def picky(estimate, target):
        assert not torch.equal(estimate, target)
        return (estimate - target).square().mean()

    sources = synthetic_sources()
    assert Scale(picky, sources)(distort(sources, "noise", 10)) == pytest.approx(-10, abs=0.3)


def test_the_amount_outlives_a_change_of_damage(slider, page, hear):
    page.set_viewport_size({"width": 360, "height": 640})
    Path("page.html").write_text(f'<meta charset="utf-8">{slider.html}')
    page.goto(Path("page.html").resolve().as_uri())
    amount, play = page.get_by_label("Amount"), page.get_by_role("button", name="Play")
    assert abs(amount.bounding_box()["y"] - play.bounding_box()["y"]) < 500
    amount.fill("5")
    assert not hear(play.click).any() and "The clip is silent" in page.locator("#bars").inner_text()
    for kind, label in ("polarity", "flipped"), ("noise", "error at 0 dB"):
        assert hear(page.get_by_role("button", name=kind).click).any()
        assert page.locator("label output").inner_text() == label
        assert "silent" not in page.locator("#bars").inner_text()


@pytest.fixture
def cc0_song(monkeypatch):
    cache = os.environ.get("LOSSBENCH_TEST_CACHE") or pytest.skip("needs the CC0 songs")
    monkeypatch.setenv("LOSSBENCH_CACHE", cache)


def test_mir1ks_models_keep_one_voice_and_drop_another(cc0_song):
    player = next(players("mir1k/benchmark"))
    assert "far quieter than the reference" in player.hint
    for title, low, high in ("voice kept", -2, 1), ("voice dropped", -30, -10):
        mixture, voice, *estimates = player.clips[title].values()
        assert len(estimates) == 3
        assert all(low < gains(each, voice, mixture)[0] < high for each in estimates)


def test_the_fine_tunings_are_rated_where_the_control_keeps_the_voice(cc0_song):
    trials = next(players("listeners/finetuned")).clips.values()
    assert len(trials) == 3
    assert all(np.corrcoef(x["sa_sdr"], x["reference"])[0, 1] > 0.95 for x in trials)
