"""Real Chromium, which notes every sound that a page starts, and may reach no other host."""

import os
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pytest
import torch

from lossbench import show
from lossbench._core.files import ROOT
from lossbench.data import Example
from lossbench.models import Separator
from lossbench.signals import STFT
from lossbench.study import Interval

KEPT = {"guso/benchmark"}
RUN_ELSEWHERE = {"start/own_loss", "mixit/own_recordings", "adversarial_pit/holes"}
"""Besides the other pages of results, which `test_book.py` runs from their records."""
HOME = "https://github.com/someone/lossbench"
SPY = """
window.started = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, offset) {
    started.push({ when, offset, loop: this.loop, buffer: this.buffer });
    start.call(this, when, offset);
};"""


def lightened(book):
    """Take the code out of the pages that other tests run, and most losses out of another."""
    for path in book.glob("*/*.ipynb"):
        notebook, page = nbformat.read(path, 4), path.relative_to(book).with_suffix("").as_posix()
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        if page == "start/hearing":
            code[0].source += '\nlosses = "l2_time,sisdr_time,l2_freq"'
        elif page in RUN_ELSEWHERE or ("\nretrain = False" in code[0].source and page not in KEPT):
            notebook.cells = [cell for cell in notebook.cells if cell.cell_type != "code"]
        nbformat.write(notebook, path)


@pytest.fixture(scope="session", params=["some", pytest.param("all", marks=pytest.mark.slow)])
def site(request, tmp_path_factory, forked_kernels):
    """Some or all notebooks through papermill at smoke, and every page with warnings as errors."""
    folder = tmp_path_factory.mktemp("site")
    if request.param == "some":
        shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("runs", ".*"))
        lightened(folder / "book")
    command = [sys.executable, "-m", "lossbench", "book", folder, "--preset", "smoke"]
    environment = os.environ | forked_kernels | {"LOSSBENCH_REPOSITORY": HOME}
    subprocess.run(command, check=True, env=environment)
    return folder / "_build" / "html"


@pytest.fixture
def page():
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the browser tests need Chromium on the path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.set_default_timeout(90_000)
        page.add_init_script(SPY)
        page.problems = []
        page.on("pageerror", lambda error: page.problems.append(error.message))
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: page.problems.append(route.request.url) or route.abort(),
        )
        yield page
        assert not page.problems


@pytest.fixture
def hear(page):
    """Do something, and return the samples that then start to play."""

    def after(action):
        count = page.evaluate("started.length")
        action()
        page.wait_for_function(f"started.length > {count}")
        text = page.evaluate("started.at(-1).buffer.getChannelData(0).join()")
        return np.array(text.split(","), float)

    return after


class Leaky(Separator):
    """Splits at 500 Hz, and leaves a share of each band in the other's output."""

    def __init__(self, leak, ordered=True, swapped=False, rate=16000):
        super().__init__(["low", "<u>high</u>"], rate, 1, STFT(512, 128))
        self.leak, self.ordered, self.swapped = leak, ordered, swapped

    def forward(self, mixture):
        mixture = self.analyse(mixture)
        hertz = torch.linspace(0, self.sample_rate / 2, 257)
        low = torch.where(hertz < 500, 1 - self.leak, self.leak)
        masks = torch.stack([1 - low, low] if self.swapped else [low, 1 - low])
        return mixture.masked(masks[None, :, None, None] * torch.ones_like(mixture.magnitude))


@pytest.fixture
def leaky():
    return Leaky


@pytest.fixture
def two_tones():
    """Makes an example of three seconds, whose sources are tones of 200 and 1000 Hz."""

    def make(rate=16000, gain=0.4):
        time = torch.arange(3 * rate) / rate
        sources = gain * torch.sin(2 * torch.pi * torch.tensor([200, 1000])[:, None, None] * time)
        return Example("tones", sources.sum(0), sources)

    return make


@pytest.fixture
def board(two_tones):
    """A long leaderboard of made-up scores. Its second task is quieter, and at another rate."""
    score = {f"row {k}": Interval(-k, -k - 1, 1 - k, 6) for k in range(20)}
    score |= {"first": Interval(3, 2, 4, 6), "second": Interval(2, 1, 3, 3)}
    score |= {"both": Interval(1, 0, 2, 1)}
    holes = {k: score[k] for k in ("first", "both")} | {"second": Interval(5, 4, 6, 0)}
    music = {"first": Leaky(0.1), "both": Leaky(0.2)}
    speech = {k: Leaky(x, ordered=False, rate=8000) for k, x in dict(both=0.3, second=0.4).items()}
    return show.leaderboard(
        {"Score": score, "Holes": holes},
        two_tones(),
        music,
        "A song.",
        lower_is_better=["Holes"],
        task="music (A)",
        others={"speech (B)": (two_tones(8000, 0.01), speech, "Two voices.")},
    )
