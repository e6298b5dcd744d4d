"""The player, the dial and the listening test, on tones whose samples are known.

Every rating here is made up: no listener gave it.
"""

import base64
import io
import json
import re
from functools import partial
from html import unescape
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from scipy import signal

from lossbench import losses, show
from lossbench._core.errors import InputError
from lossbench._site.pages import on_demand, store

RATE = 16000


def tone(hertz, gain, seconds=3):
    return gain * torch.sin(2 * torch.pi * hertz * torch.arange(seconds * RATE) / RATE)[None]


def opened(page, html):
    (path := Path("page.html").resolve()).write_text(f'<meta charset="utf-8">{html.data}')
    page.goto(path.as_uri())


def levels(samples, *hertz):
    """The amplitudes of some tones in a clip of three seconds."""
    return (abs(np.fft.rfft(samples)) * 2 / len(samples))[[3 * each for each in hertz]]


@pytest.fixture
def player(page):
    low, high = tone(200, 0.6), tone(1000, 0.3)
    mixture = low + high
    groups = {
        "low": {"mixture": mixture, "reference": low, "<i>leaky</i>": low + 0.01 * high},
        "high": {"mixture": mixture, "reference": high, "<i>leaky</i>": 0.99 * high},
    }
    opened(page, show.player(groups, RATE))
    return page.locator("lossbench-player")


def test_solo_mute_and_residual_play_what_they_say(player, hear):
    def heard(name):
        return levels(hear(player.get_by_role("button", name=name).click), 200, 1000)

    mixture = heard("Play")
    assert heard("<i>leaky</i>") == pytest.approx(mixture * [1, 0.01], abs=2e-4)
    assert heard("Residual") == pytest.approx(mixture * [0, 0.01], abs=2e-4)  # and it stays quiet
    assert heard("Mute") == pytest.approx(mixture * [0, 0.99], abs=2e-4)
    assert heard("high") == pytest.approx(mixture * [1, 0.01], abs=2e-4)
    assert heard("Solo") == pytest.approx(mixture * [0, 0.99], abs=2e-4)


def test_the_keyboard_switches_in_place_and_the_cursor_moves(page, player, hear):
    def pressed(key):
        page.wait_for_timeout(120)
        return levels(hear(lambda: page.keyboard.press(key)), 200, 1000) > 0.1

    page.keyboard.press("Tab")
    heard = [pressed(key).tolist() for key in ("Space", "2", "ArrowDown", "m", "s")]
    assert heard == [[1, 1], [1, 0], [0, 1], [1, 0], [0, 1]]
    times = page.evaluate("started.map(({ when, offset }) => [when, offset])")
    assert times[-1][1] > 0
    for when, offset in times:  # no sample is skipped or played twice
        assert offset == pytest.approx((when - times[0][0]) % 3, abs=0.03)
    page.keyboard.press("Space")
    place = player.locator("#cursor").bounding_box()["x"]
    page.wait_for_timeout(100)
    assert player.locator("#cursor").bounding_box()["x"] == place
    page.keyboard.press("Space")
    cursor = "document.querySelector('lossbench-player').part('#cursor')"
    page.wait_for_function(f"Math.abs({cursor}.getBoundingClientRect().x - {place}) > 20")


def test_a_clip_loops_until_told_not_to(page, player, hear):
    player.get_by_label("Position").fill("2.7")
    hear(player.get_by_role("button", name="Play").click)
    page.wait_for_function("document.querySelector('lossbench-player').position < 2")
    assert page.evaluate("started.map((x) => x.loop)") == [True]
    hear(player.get_by_role("button", name="Loop").click)
    player.get_by_role("button", name="Play").wait_for()
    assert not page.evaluate("started.at(-1).loop")
    assert player.locator("#clock").inner_text() == "0.0 / 3.0 s"


def loudness(samples):
    """ITU-R BS.1770's two filters as it prints them, for a steady sound of three seconds."""
    samples = signal.resample(samples, 3 * 48000)
    shelf = [1.53512486, -2.69169619, 1.19839281], [1, -1.69065929, 0.73248077]
    for b, a in shelf, ([1, -2, 1], [1, -1.99004745, 0.99007225]):
        samples = signal.lfilter(b, a, samples)
    return 10 * np.log10(np.mean(samples**2))


def test_a_listening_test_is_blind_matched_and_survives_a_reload(page, hear):
    tones = {"hidden reference": 300, "anchor": 600, "=loud": 60, "quiet, ü": 3000}
    given = {"reference": tone(300, 0.3), "mixture": tone(600, 0.5) + tone(6000, 0.5)}
    given |= {"=loud": tone(60, 2), "quiet, ü": tone(3000, 0.001)}
    opened(page, show.listening_test({"one": given, "two": given}, RATE))
    test, scores = page.locator("lossbench-test"), dict(zip(tones, (100, 0, 50, 73), strict=True))

    def button(name):
        return test.get_by_role("button", name=name, exact=True)

    orders = set()
    page.on("dialog", lambda dialog: dialog.accept())
    for _ in range(5):
        orders.add(
            page.evaluate("JSON.stringify(document.querySelector('lossbench-test').state.trials)")
        )
        button("Start again").click()
    assert len(orders) > 1 and not test.locator("img").is_visible()
    assert not [name for name in ("anchor", "loud", "quiet") if name in test.aria_snapshot()]
    for trial in range(2):
        assert button("Next").is_disabled() and button("Download CSV").is_disabled()
        reference = hear(button("Reference").click)
        for letter in "ABCD":
            samples = hear(button(letter).click)
            assert loudness(samples) == pytest.approx(loudness(reference), abs=0.3)
            assert levels(samples, 6000) < 1e-3
            name = list(tones)[levels(samples, *tones.values()).argmax()]
            slider = test.get_by_label(f"Rating of {letter}")
            slider.click() if name == "=loud" else slider.fill(
                str(scores[name])
            )  # 50 is the middle
            if letter == "B":
                page.reload()
                assert test.get_by_text("not rated").count() == 2
                assert f"Trial {trial + 1} of 2" in test.locator("#title").inner_text()
        if not trial:
            button("Next").click()
    test.get_by_label("Your name").fill('=1+1, "x"')
    with page.expect_download() as download:
        button("Download CSV").click()
    download.value.save_as("ratings/a.csv")
    assert (
        "\"'=1+1" in Path("ratings/a.csv").read_text()
        and "'=loud" in Path("ratings/a.csv").read_text()
    )
    ratings = show.read_ratings("ratings")
    assert len(ratings) == 8 and set(ratings.name) == {'=1+1, "x"'}
    assert ratings.groupby("condition").rating.mean().to_dict() == scores


def high_share(samples):
    low, high = levels(samples, 200, 1000)
    return pytest.approx(high / (low + high), abs=0.01)


def fits_a_phone(page, box):
    page.set_viewport_size({"width": 320, "height": 700})
    spills = "x => [x, ...x.shadowRoot.querySelectorAll('div')]"
    return not box.evaluate(f"{spills}.some((y) => y.scrollWidth > y.clientWidth + 1)")


@pytest.mark.parametrize(("ordered", "built"), [(True, True), (False, False)])
def test_the_dial_switches_models_in_place(page, hear, leaky, two_tones, ordered, built):
    leaks = {"0": 0.0, "0.5": 0.2, "1": 0.4}
    models = {k: leaky(x, ordered, swapped=not ordered and k == "0.5") for k, x in leaks.items()}
    html = show.dial(two_tones(), models, notes={"0": "clean", "1": "leaky"})
    if built:
        html.data = on_demand(html.data, partial(store, Path("clips"), "clips"))
        assert "data:image" not in html.data
    opened(page, html)
    dial = page.locator("lossbench-dial")
    slider, picture = dial.get_by_role("slider", name="holes"), dial.locator("img")

    def heard(action):
        page.wait_for_timeout(120)
        return high_share(hear(action))

    def clicked(name):
        return heard(dial.get_by_role("button", name=name).click)

    def shown():
        return dial.locator("#setting").inner_text().split()

    def drag_to_the_middle():
        box = slider.bounding_box()
        page.mouse.move(box["x"] + 8, box["y"] + box["height"] / 2)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=4)

    assert heard(lambda: slider.press("Space")) == 0 and shown() == ["holes:", "0", "clean"]
    pictures = {picture.get_attribute("src")}
    assert heard(drag_to_the_middle) == 0.2 and shown() == ["holes:", "0.5"]  # before the release
    page.mouse.up()
    pictures.add(picture.get_attribute("src"))
    assert heard(lambda: slider.press("ArrowRight")) == 0.4 and shown() == ["holes:", "1", "leaky"]
    assert len(pictures | {picture.get_attribute("src")}) == 3
    assert picture.evaluate("x => x.decode().then(() => x.naturalWidth)")
    assert [clicked(x) for x in ("Mixture", "Reference", "Estimate")] == [0.5, 0, 0.4]
    assert clicked("high" if ordered else "source 2") == 0.6
    assert [clicked("Reference"), clicked("Reference"), clicked("Mixture")] == [1, 0.6, 0.5]
    assert heard(lambda: slider.press("ArrowLeft")) == 0.8
    assert dial.locator("#heard [aria-pressed=true]").inner_text() == "Estimate"
    times = page.evaluate("started.map(({ when, offset }) => [when, offset])")
    assert len(times) == 11 and times[-1][0] > times[0][0] + 0.5
    for when, offset in times:  # the position follows the clock, around a loop of three seconds
        assert (offset - (when - times[0][0]) + 1.5) % 3 == pytest.approx(1.5, abs=0.03)
    assert dial.get_by_role("button", name="Pause").is_visible()


def test_a_dial_shows_its_text_as_text(page, hear, leaky, two_tones):
    key, note = '<u>"a"</u> &amp;', "</script><u>note</u> " + "long" * 30
    models = {key: leaky(0.1), "mixture": leaky(0.2), "reference": leaky(0.3)}
    opened(page, show.dial(two_tones(), models, "<u>credit</u>", {key: note}, "<u>label</u>"))
    dial = page.locator("lossbench-dial")
    for text in key, note, "<u>credit</u>", "<u>label</u>", "<u>high</u>":
        assert dial.get_by_text(text, exact=True).first.is_visible()
    assert not page.locator("u").count() and fits_a_phone(page, dial)
    height = dial.bounding_box()["height"]
    dial.get_by_label("<u>label</u>").fill("2")
    assert dial.bounding_box()["height"] == height
    assert high_share(hear(dial.get_by_role("button", name="Play").click)) == 0.3
    assert high_share(hear(dial.get_by_role("button", name="Reference").click)) == 0


def test_a_dial_refuses_what_it_cannot_show(leaky, two_tones):
    with pytest.raises(InputError, match="at least one"):
        show.dial(two_tones(), {})
    with pytest.raises(InputError, match="one sample rate"):
        show.dial(two_tones(), {"0": leaky(0.0), "1": leaky(0.0, rate=8000)})
    with pytest.raises(InputError, match="notes"):
        show.dial(two_tones(), {"0": leaky(0.0)}, notes={"0.0": "a typing error"})


TEST = "test-0917c28b27"  # the name that `scaled_trials` had before there were results
MADE_UP = [80, 70, 90, 100, 10], [60, 70, 85, 100, 75]  # a, b, c, hidden reference, anchor


def scaled_trials():
    """Each condition is the reference times a gain, which setting the loudness would undo."""
    reference = tone(250, 0.5)
    given = {"reference": reference, "mixture": reference + tone(1000, 0.5)}
    return {
        title: given
        | {k: x * reference for k, x in zip(("a", "<b>b</b>", "c"), gains, strict=True)}
        for title, gains in {"one": (0.9, 0.5, 0.99), "two": (0.9, 0.75, 0.9)}.items()
    }


def held(html):
    return json.loads(unescape(re.search(r'data-content="([^"]*)"', html.data)[1]))


def rated(page, html, made_up=MADE_UP):
    """Open a test on its last trial, from a state as it was stored before there were results."""
    order = list(range(len(made_up[0]), 0, -1))
    trials = [
        {"group": k, "order": order, "ratings": dict(enumerate(each, 1))}
        for k, each in enumerate(made_up)
    ]
    state = {"format": 1, "listener": "bcd", "name": "", "at": len(trials) - 1, "trials": trials}
    opened(page, html)
    stored = [f"lossbench-test-{held(html)['test']}", json.dumps(state)]
    page.evaluate("([key, state]) => localStorage.setItem(key, state)", stored)
    page.reload()
    return page.locator("lossbench-test")


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    return Path(download.value.path()).read_bytes()


def peak(estimate, target):
    assert estimate.shape == target.shape == (1, 1, 3 * RATE)
    return float(estimate.abs_().max())  # in place, which must not reach the clips


def test_the_results_match_values_worked_out_by_hand(page):
    """At a gain g, SDR is −20 log10(1 − g), and L1 is (1 − g) × 0.5 × cot(π / 64) / 32.

    The anchor's error is the other tone: 0 dB, and 0.5 × cot(π / 16) / 8. The ratings' ranks
    (2.5, 2.5, 1) and SDR's (2, 3, 1) correlate by 1.5 / √3.
    """
    columns = {"L1": losses.get("l1_time"), "<b>peak</b>": peak, "flat": lambda *_: 1}
    html = show.listening_test(scaled_trials(), RATE, losses=columns)
    assert held(html)["test"] == TEST
    test = rated(page, html, (MADE_UP[0], MADE_UP[1][:-1]))
    reveal = test.get_by_role("button", name="Show my results")
    assert reveal.is_disabled()
    test.get_by_label("Rating of A").fill("75")
    assert not re.search("anchor|<b>|SDR", test.evaluate("x => x.shadowRoot.textContent"))
    reveal.click()
    rows = [row.locator("th, td").all_text_contents() for row in test.locator("tr").all()]
    anchor = rows.pop()
    assert rows == [
        ["Condition", "Your rating", "SDR", "L1", "<b>peak</b>", "flat"],
        ["hidden reference", "100.0", "∞ dB", "0", "0.5", "1"],
        ["c", "87.5(1)", "30.00 dB(1)", "0.01749(1)", "0.4725(3)", "1(2)"],
        ["a", "70.0(2.5)", "20.00 dB(2)", "0.03181(2)", "0.45(2)", "1(2)"],
        ["<b>b</b>", "70.0(2.5)", "9.03 dB(3)", "0.1193(3)", "0.3125(1)", "1(2)"],
    ]
    assert anchor[:4] == ["anchor", "42.5", "0.00 dB", "0.3142"]
    assert test.locator("#closest").inner_text() == (
        "The orders of SDR and L1 tie as closest to yours (Spearman's rank correlation 0.87). "
        "No rank correlation can be computed for flat, whose values are all equal or incomplete."
    )
    assert test.get_by_text("one listener on a few clips").is_visible()
    assert not test.locator("b").count() and fits_a_phone(page, test)


@pytest.mark.parametrize(
    ("made_up", "columns", "words"),
    [
        ([60, 90, 30, 0, 100], {"peak": peak}, r"order of peak is closest .* 1\.00\)\.$"),
        ([60, 90, 30, 100, 0], (), r"SDR is closest .* −1\.00\), but no measure agrees"),
        ([60, 30, 90, 100, 0], ["l1_time"], "SDR and l1_time are equally close"),
        ([50, 50, 50, 100, 0], (), "can be computed, since your mean ratings .* all equal"),
        ([50, 100, 0], (), "can be computed, since there is only one condition"),
    ],
)
def test_the_sentence_names_the_closest_measure_or_says_why_not(page, made_up, columns, words):
    clips = dict(list(scaled_trials()["one"].items())[: len(made_up)])
    test = rated(page, show.listening_test({"one": clips}, RATE, losses=columns), [made_up])
    test.get_by_role("button", name="Show my results").click()
    assert re.search(words, test.locator("#closest").inner_text())


def test_the_results_lock_the_ratings_until_a_new_start(page):
    test = rated(page, show.listening_test(scaled_trials(), RATE))
    blind = downloaded(page)
    head = "format,test,listener,name,trial,condition,rating"
    assert blind.decode().startswith(f'\ufeff{head}\r\n1,"{TEST}","bcd","","one","anchor",10\r\n')
    with page.expect_popup() as popup:
        page.evaluate("void open(location.href)")
    other_tab = popup.value
    other_tab.get_by_label("Rating of A").wait_for()
    test.get_by_role("button", name="Show my results").click()
    assert test.locator("thead th").all_inner_texts()[3:] == ["l2_freq", "l1_time", "multi_mel"]
    other_tab.wait_for_function(f"localStorage['lossbench-test-{TEST}'].includes('revealed')")
    other_tab.get_by_label("Rating of A").fill("1")
    assert other_tab.get_by_label("Rating of A").input_value() == "75"
    assert downloaded(other_tab) == blind
    for step in lambda: None, test.get_by_role("button", name="Back").click, page.reload:
        step()
        assert test.locator("#rows input:disabled").count() == 5
        assert test.locator("table").is_visible() and downloaded(page) == blind
    page.on("dialog", lambda dialog: dialog.accept())
    test.get_by_role("button", name="Start again").click()
    assert not test.locator("table").count() and test.locator("#rows input:enabled").count() == 5
    assert test.get_by_text("not rated").count() == 5


def test_the_results_stay_hidden_if_the_lock_cannot_be_stored(page):
    test = rated(page, show.listening_test(scaled_trials(), RATE, losses=()))
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    test.get_by_role("button", name="Show my results").click()
    assert not test.locator("table").count() and test.get_by_text("cannot be locked").is_visible()


def test_measures_get_the_mixture_and_omit_what_is_undefined():
    trials = scaled_trials()
    one, mask = trials["one"], losses.get("l2_mask", sample_rate=RATE)
    _, column = held(show.listening_test({"one": one}, RATE, losses="l2_mask"))["results"][
        "measures"
    ]
    value = mask(one["a"][None], one["reference"][None], one["mixture"])
    assert float(column["means"][0].replace("−", "-")) == pytest.approx(float(value), rel=1e-3)
    trials["two"]["reference"] = torch.zeros(1, 3 * RATE)
    one["c"] = one["c"][:, :RATE]
    (column,) = held(show.listening_test(trials, RATE, losses=()))["results"]["measures"]
    assert column["means"][:3] == ["20.00 dB", "6.02 dB", "n/a"]
    assert column["ranks"] is None and column["skipped"] == 1
    stereo = {k: x.double().expand(2, -1) for k, x in scaled_trials()["one"].items()}
    for column in held(show.listening_test({"one": stereo}, RATE))["results"]["measures"]:
        assert column["ranks"] == [2, 3, 1]
    for wrong in {"SDR": peak}, {"three": 3}, ["no_such_loss"]:
        with pytest.raises(InputError):
            show.listening_test(trials, RATE, losses=wrong)


def test_each_button_shows_its_clips_sdr(player):
    def shown():
        return player.locator("#clips button").evaluate_all("x => x.map((b) => b.dataset.score)")

    assert shown() == ["6.0 dB", None, "46.0 dB"]  # 0.6 against 0.3, and against 0.003
    player.get_by_role("button", name="high").click()
    assert shown() == ["−6.0 dB", None, "40.0 dB"]


def test_a_player_of_nothing_but_silence_has_a_black_picture():
    (picture,) = held(show.player({"voice": {"clip": tone(200, 0)}}, RATE))["pictures"]
    assert np.max(Image.open(io.BytesIO(base64.b64decode(picture.partition(",")[2])))) < 10
