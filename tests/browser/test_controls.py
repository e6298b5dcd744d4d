"""The players under a finger, a keyboard and a slow connection. Every rating here is made up."""

from pathlib import Path

import pytest
import torch

from lossbench import losses, show

RATE = 16000
TONES = {k: 0.3 * torch.sin(torch.arange(RATE) / k)[None] for k in (3, 5, 7, 9)}
TRIAL = dict(zip(["reference", "mixture", "a", "b"], TONES.values(), strict=True))
STATE = "document.querySelector('lossbench-test').stored()"


def opened(page, html):
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    (path := Path("page.html").resolve()).write_text(f'{head}{html.data}<p style="height:200vh">')
    page.goto(path.as_uri())


@pytest.fixture
def blind(page):
    opened(page, show.listening_test({"one": TRIAL, "two": TRIAL}, RATE))
    return page.locator("lossbench-test")


def test_a_scroll_across_a_slider_keeps_its_rating_and_a_drag_sets_it(page, blind):
    page.set_viewport_size({"width": 360, "height": 640})
    device = page.context.new_cdp_session(page)
    device.send("Emulation.setTouchEmulationEnabled", {"enabled": True})

    def swipe(letter, right, up):
        page.evaluate("scrollTo(0, 0)")
        box = blind.get_by_label(f"Rating of {letter}").bounding_box()
        x, y = box["x"] + box["width"] / 5, box["y"] + box["height"] / 2
        for k, kind in enumerate(["touchStart", *["touchMove"] * 6]):
            points = [{"x": x + k * right, "y": y - k * up}]
            device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            page.wait_for_timeout(30)
        page.wait_for_timeout(200)  # or the page would fly on
        device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return list(page.evaluate(STATE)["trials"][0]["ratings"].values())

    blind.get_by_label("Rating of A").fill("91")
    assert swipe("A", 0, 15) == swipe("B", 0, 15) == [91] and page.evaluate("scrollY") > 0
    assert blind.get_by_label("Rating of A").input_value() == "91"
    assert 30 < swipe("A", 10, 0)[0] < 85


def test_space_presses_a_button_and_the_focus_outlives_next(page, blind, hear):
    for slider in blind.locator("#rows input").all():
        slider.fill("70")
    blind.get_by_role("button", name="Next").press("Space")
    assert "Trial 2 of 2" in blind.locator("#title").inner_text()
    assert not page.evaluate("started.length")
    assert blind.locator(":focus").inner_text() == "Reference"
    assert hear(lambda: page.keyboard.press("Space")).any()


def test_a_new_start_is_a_new_take_from_the_same_browser(page, blind):
    page.on("dialog", lambda dialog: dialog.accept())
    takes = [page.evaluate(STATE)["listener"]]
    for _ in range(2):
        blind.get_by_role("button", name="Start again").click()
        takes.append(page.evaluate(STATE)["listener"])
    assert len(set(takes)) == 3 and {x.partition("-")[0] for x in takes} == {takes[0]}


def test_the_old_clip_falls_silent_while_a_new_one_loads(page, hear):
    opened(page, show.player({"voice": TRIAL}, RATE))
    player = page.locator("lossbench-player")
    player.evaluate("""(x) => {
        const decode = x.decoded.bind(x), late = new Promise((done) => (window.arrive = done));
        let count = 0;
        x.decoded = (index) => (count++ ? late.then(() => decode(index)) : decode(index));
    }""")
    volume = "document.querySelector('lossbench-player').voice.volume.gain.value"
    first = hear(player.get_by_role("button", name="Play").click)
    page.wait_for_function(f"{volume} > 0.9")
    player.get_by_role("button", name="b", exact=True).click()
    page.wait_for_function(f"{volume} < 0.01", timeout=10_000)
    player.get_by_text("Loading").wait_for()
    assert abs(hear(lambda: page.evaluate("arrive()")) - first).max() > 0.1
    player.get_by_text("Loading").wait_for(state="hidden")


def test_a_wide_tables_first_column_stays_in_view_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 640})
    opened(page, show.grid([{f"column{k}": k for k in range(30)}]))
    page.locator(".lb-table").evaluate("(x) => (x.scrollLeft = 300)")
    first, second = (page.locator("td").nth(k).bounding_box()["x"] for k in (0, 1))
    assert second < 0 <= first


CREDIT = "A song by someone, under some licence. " * 12
ROOM = 700 - 60  # a phone's screen, less the site's header


def span(page, *selectors):
    """The height on a phone from the top of the first of these controls to the foot of the last."""
    page.set_viewport_size({"width": 360 - 32, "height": 700})  # less the site's margins
    found = [page.locator(each).filter(visible=True).all() for each in selectors]
    assert all(found)
    boxes = [x.bounding_box() for each in found for x in each]
    return max(x["y"] + x["height"] for x in boxes) - min(x["y"] for x in boxes)


def test_a_phone_shows_a_players_controls_with_its_play_button(page):
    clips = TRIAL | dict.fromkeys(losses.names()[:19], TONES[7])
    groups = dict.fromkeys(["vocals", "drums", "bass", "other"], clips)
    opened(page, show.player(groups, RATE, CREDIT, listen=CREDIT))
    assert span(page, "#groups", "#clips", "#play", "#views") < ROOM


def test_a_phone_shows_the_dial_with_its_play_button(page, leaky, two_tones):
    notes = {"0": "A note on this setting, with its scores and their intervals. " * 3}
    opened(page, show.dial(two_tones(), {"0": leaky(0.0), "1": leaky(0.4)}, CREDIT, notes))
    assert span(page, "button", "input") < ROOM
    assert span(page, "#slider", "#play") < ROOM / 3  # so no picture comes between


def test_a_phone_shows_every_rating_with_the_play_button(page):
    trial = TRIAL | dict.fromkeys("cdef", TONES[7])
    opened(page, show.listening_test({"one": trial}, RATE, CREDIT, losses=()))
    assert span(page, "#play", "#rows input", "#next") < ROOM
    assert span(page, "#play", "#reference") < ROOM / 4 and page.get_by_text(CREDIT).is_visible()


def test_a_phone_shows_the_amount_with_its_play_button(page):
    sources = torch.cat(list(TONES.values()))[None, :, : RATE // 4]
    (scale,) = show.scales(sources, ["l2_time"]).values()
    opened(page, show.distortions(sources, dict.fromkeys(losses.names()[:30], scale), CREDIT))
    assert span(page, "#kinds", "input", "#play") < ROOM
