"""The players in real Firefox, opened from disk as a built page is. Every rating here is made up.

Mozilla's Marionette drives it: Playwright needs a patched Firefox, or a newer one than Debian's.
"""

import base64
import csv
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from marionette_driver import Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from lossbench import show
from lossbench._site.pages import on_demand, store

pytestmark = pytest.mark.xdist_group("firefox")

RATE = 16000
PREFERENCES = {
    # Marionette turns off updates and telemetry. With these, Firefox looks up no host at all.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    # As a reader has them: a file may not fetch its neighbours, and sound waits for a click.
    "security.fileuri.strict_origin_policy": True,
    "media.autoplay.default": 1,
    "media.cubeb.force_mock_context": True,  # a sound card, for a machine that has none
    "dom.ipc.processPrelaunch.enabled": False,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
}
SPY = """<script>
    window.started = [], window.problems = [];
    onerror = (message) => problems.push(message);
    onunhandledrejection = ({ reason }) => problems.push(`${reason}`);
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (when, offset) {
        started.push({ offset, buffer: this.buffer });
        start.call(this, when, offset);
    };
    const within = (root) => [...root.querySelectorAll("*")].flatMap(
        (x) => [x, ...(x.shadowRoot ? within(x.shadowRoot) : [])]);
    window.shown = (selector) => within(document).filter(
        (x) => x.matches(selector) && x.checkVisibility());
    window.named = (name) => shown("button, input").find(
        (x) => (x.ariaLabel ?? x.labels[0]?.textContent ?? x.textContent) === name);
</script>"""


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, html):
        body = on_demand(html.data, partial(store, Path("clips"), "clips"))
        path = Path("page.html").resolve()
        path.write_text(f'<!doctype html><meta charset="utf-8">{SPY}{body}', encoding="utf-8")
        self.driver.navigate(path.as_uri())

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}", sandbox=None)

    def until(self, expression):
        Wait(self.driver, 60, 0.05).until(lambda _: self.value(expression), message=expression)

    def texts(self, selector):
        return self.value(f"shown({selector!r}).map((x) => x.innerText)")

    def mouse(self, name, *shares):
        """Press on a control at the first share of its width, and let go at the last."""
        self.value(f"named({name!r}).scrollIntoView({{ block: 'nearest' }})")
        box = self.value(f"named({name!r}).getBoundingClientRect().toJSON()")
        first, *rest = (round(box["x"] + share * box["width"]) for share in shares or [0.5])
        y = round(box["y"] + box["height"] / 2)
        actions = self.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        actions.pointer_move(first, y).pointer_down()
        for x in rest:
            actions.pointer_move(x, y)
        actions.pointer_up().perform()

    def key(self, key):
        self.driver.actions.sequence("key", "keyboard").key_down(key).key_up(key).perform()

    def hear(self, action, *arguments):
        """Do something, and return the samples that then start to play, [channel, time]."""
        count = self.value("started.length")
        action(*arguments)
        self.until(f"started.length > {count}")
        channels = self.value("""(({ buffer }) => Array.from(
            { length: buffer.numberOfChannels },
            (_, k) => btoa(Array.from(new Uint8Array(buffer.getChannelData(k).buffer),
                                      (x) => String.fromCharCode(x)).join(""))))(started.at(-1))""")
        return np.stack([np.frombuffer(base64.b64decode(x), np.float32) for x in channels])


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def driver(tmp_path_factory, downloads):
    if not (browser := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("needs Firefox on the path")
    folder = str(tmp_path_factory.mktemp("firefox"))
    preferences = PREFERENCES | {"browser.download.dir": str(downloads)}
    places = dict(bin=browser, port=0, workspace=folder, gecko_log=folder)
    driver = Marionette(app="fxdesktop", headless=True, prefs=preferences, **places)
    try:
        driver.start_session()
        yield driver
    finally:
        driver.cleanup()


@pytest.fixture
def firefox(driver):
    yield (page := Page(driver))
    assert not page.value("problems")


def tone(hertz, gain, rate=RATE):
    return gain * torch.sin(2 * torch.pi * hertz * torch.arange(rate).double() / rate)[None].float()


def levels(samples, *hertz):
    """The amplitudes of some tones in a clip of one second, [channel, tone]."""
    return (abs(np.fft.rfft(samples)) * 2 / samples.shape[-1])[:, hertz]


@pytest.mark.parametrize("rate", [8000, 44100])
def test_a_player_decodes_its_clips_and_follows_the_keyboard(firefox, rate):
    low = torch.cat([tone(200, 0.6, rate), tone(200, 0.3, rate)])
    high = tone(1000, 0.3, rate).expand(2, -1)
    clips = {"mixture": low + high, "reference": low, "leaky": low + 0.01 * high}
    firefox.open(show.player({"low": clips}, rate))
    mixture = levels(firefox.hear(firefox.mouse, "Play"), 200, 1000)
    gain = 0.9 / float((low + high).abs().max())
    assert mixture == pytest.approx(gain * np.array([[0.6, 0.3], [0.3, 0.3]]), abs=2e-3)
    firefox.until("document.querySelector('lossbench-player').position > 0.1")
    for key, gains in ("3", [1, 0.01]), ("r", [0, 0.01]), ("m", [0, 0.99]):
        heard = levels(firefox.hear(firefox.key, key), 200, 1000)
        assert heard == pytest.approx(mixture * gains, abs=2e-4)
    assert firefox.value("started.slice(1).some((x) => x.offset > 0)")
    firefox.until("shown('img')[0].naturalHeight === 200")
    firefox.key(Keys.SPACE)  # on the button that the click focused
    assert firefox.texts("#play") == ["Play"]
    firefox.mouse("Position", 0.2, 0.5, 0.7)
    assert firefox.texts("#clock") == ["0.7 / 1.0 s"]


def test_a_blind_test_is_rated_reloaded_and_downloaded(firefox, downloads):
    trial = {"reference": tone(300, 0.3), "mixture": tone(600, 0.3), "a": tone(900, 0.3)}
    firefox.open(show.listening_test({"one": trial, "two": trial}, RATE, losses=()))
    given = []
    for _ in range(2):
        for letter, shares in dict(A=[0.5], B=[0.5, 0.7, 1.02], C=[0.2]).items():
            tones = levels(firefox.hear(firefox.mouse, letter), 300, 600, 900)
            firefox.mouse(f"Rating of {letter}", *shares)  # a click in place, a drag and a jump
            given.append(["hidden reference", "anchor", "a"][tones.argmax()])
        firefox.key(Keys.HOME)
        firefox.key(Keys.ARROW_RIGHT)
        assert firefox.texts("#rows output") == ["50 fair", "100 excellent", "1 bad"]
        if len(given) == 3:
            firefox.key(Keys.TAB)
            firefox.key(Keys.SPACE)
            assert firefox.texts("#title")[0].startswith("Trial 2 of 2")
            assert firefox.texts("button:focus") == ["Reference"]
            assert not firefox.value("problems")
            firefox.driver.refresh()
            assert firefox.texts("#title")[0].startswith("Trial 2 of 2")
    firefox.mouse("Show my results")
    assert len(firefox.texts("#results:focus tbody tr")) == 3
    firefox.mouse("Download CSV")
    (path,) = Wait(firefox.driver, 60, 0.05).until(
        lambda _: [x for x in downloads.glob("*.csv") if x.stat().st_size]
    )
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    saved = [(row["condition"], int(row["rating"])) for row in rows]
    assert saved == list(zip(given, 2 * [50, 100, 1], strict=True))


def test_a_swipe_across_a_slider_keeps_its_rating_and_a_drag_sets_it(firefox):
    trial = {"reference": tone(300, 0.3), "mixture": tone(600, 0.3), "b": tone(1200, 0.3)}
    firefox.open(show.listening_test({"one": trial}, RATE, losses=()))
    firefox.mouse("Rating of A", 0.5, 1.02)
    box = firefox.value("named('Rating of A').getBoundingClientRect().toJSON()")
    x, y = round(box["x"] + box["width"] / 5), round(box["y"] + box["height"] / 2)

    def swipe(right, up):
        finger = firefox.driver.actions.sequence("pointer", "finger", {"pointerType": "touch"})
        finger.pointer_move(x, y).pointer_down()
        for k in range(1, 4):
            finger.pointer_move(x + k * right, y - k * up)
        finger.pointer_up().pause(100).perform()

    swipe(0, 25)
    firefox.until("shown('#rows output')[0].value === '100 excellent'")
    swipe(round(box["width"] / 10), 3)
    assert firefox.texts("#rows output")[0].endswith("fair")


def test_the_dial_follows_a_drag_and_the_arrows(firefox, leaky, two_tones):
    firefox.open(show.dial(two_tones(), {"0": leaky(0.0), "0.5": leaky(0.2), "1": leaky(0.4)}))
    assert leak(firefox.hear(firefox.mouse, "Play")) == 0
    assert leak(firefox.hear(firefox.mouse, "holes", 0.01, 0.5)) == 0.2
    assert leak(firefox.hear(firefox.key, Keys.ARROW_RIGHT)) == 0.4
    assert leak(firefox.hear(firefox.mouse, "Mixture")) == 0.5
    assert leak(firefox.hear(firefox.mouse, "holes", 0.995)) == 0.4  # on the handle, unmoved


def test_the_leaderboard_sorts_and_plays_each_task(firefox, board):
    firefox.open(board)
    firefox.mouse("Holes")
    assert [x.split()[0] for x in firefox.texts("tbody th")][:3] == ["both", "first", "second"]
    assert firefox.texts("thead button:focus") == ["Holes"]
    assert leak(firefox.hear(firefox.mouse, "both on music (A)")) == 0.2
    assert leak(firefox.hear(firefox.mouse, "both on speech (B)")) == 0.3
    bar = firefox.value("shown('#bar')[0].getBoundingClientRect().bottom")
    assert 0 <= firefox.value("innerHeight") - bar < 20
    firefox.mouse("Pause")
    assert firefox.texts("#toggle:focus") == ["Play"]


def leak(samples):
    """The high tone's share of the two, in a clip of three seconds."""
    ((low, high),) = levels(samples, 3 * 200, 3 * 1000)
    return pytest.approx(high / (low + high), abs=0.01)
