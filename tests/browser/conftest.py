"""Real Chromium, which notes every sound that a page starts, and may reach no other host."""

import os
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pytest

from lossbench._core.files import ROOT

BENCHMARK = "guso/benchmark.ipynb"
HOME = "https://github.com/someone/lossbench"
SPY = """
window.started = [];
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, offset) {
    started.push({ when, offset, loop: this.loop, buffer: this.buffer });
    start.call(this, when, offset);
};"""


def emptied(book):
    """Take the code out of most pages of results, which `test_book.py` runs from their records."""
    for path in book.glob("*/*.ipynb"):
        notebook = nbformat.read(path, 4)
        code = "".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
        if "\nretrain = False" in code and "own_" not in path.stem and path != book / BENCHMARK:
            notebook.cells = [cell for cell in notebook.cells if cell.cell_type != "code"]
            nbformat.write(notebook, path)


@pytest.fixture(scope="session", params=["some", pytest.param("all", marks=pytest.mark.slow)])
def site(request, tmp_path_factory, forked_kernels):
    """Some or all notebooks through papermill at smoke, and every page with warnings as errors."""
    folder = tmp_path_factory.mktemp("site")
    if request.param == "some":
        shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("runs", ".*"))
        emptied(folder / "book")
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
