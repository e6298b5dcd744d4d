"""The widgets, in a live JupyterLab on the loopback address."""

import json
import os
import re
import secrets
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import pytest
import torch
from playwright.sync_api import expect

from lossbench import audio, data
from lossbench._core.files import ROOT

expect.set_options(timeout=120_000)


@pytest.fixture
def lab(page, tmp_path):
    """Opens a page of the book at smoke, and runs all its cells."""
    token, home = secrets.token_hex(), tmp_path / "jupyter"
    places = "RUNTIME_DIR", "CONFIG_DIR", "DATA_DIR"
    environment = os.environ | {f"JUPYTER_{name}": str(home / name) for name in places}
    environment |= {
        "JUPYTER_TOKEN": token,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    settings = home / "CONFIG_DIR/lab/user-settings/@jupyterlab"
    for name, chosen in {
        "notebook-extension/tracker": {"windowingMode": "none"},
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    }.items():
        (settings / name).parent.mkdir(parents=True)
        (settings / f"{name}.jupyterlab-settings").write_text(json.dumps(chosen))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    server = subprocess.Popen([*command, "--LabApp.news_url=None"], env=environment)

    def run(name, **parameters):
        notebook = nbformat.read(ROOT / "book" / f"{name}.ipynb", 4)
        first = next(cell for cell in notebook.cells if cell.cell_type == "code")
        first.source += "".join(
            f"\n{k} = {v!r}" for k, v in dict(preset="smoke", **parameters).items()
        )
        notebook.cells.append(nbformat.v4.new_code_cell("print('the', 'very', 'end')"))
        nbformat.write(notebook, "page.ipynb")
        for _ in range(600):
            if found := [x for x in home.rglob("jpserver-*.json") if x.stat().st_size]:
                break
            time.sleep(0.1)
        port = json.loads(found[0].read_text())["port"]
        page.goto(f"http://127.0.0.1:{port}/lab/tree/page.ipynb?token={token}")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status === 'idle'")
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.get_by_text("the very end")).to_be_attached()

    yield run
    page.goto("about:blank")
    server.terminate()
    server.wait(60)


def panel(page, label):
    return (
        page.locator(".jp-Cell")
        .filter(has=page.get_by_text(label, exact=True))
        .filter(has=page.locator(".jupyter-widgets"))
    )


def test_pick_upload_and_train(page, lab, hear):
    lab("start/listen")

    picker = panel(page, "Example")
    (corpus := data.load("embedded_music")).use_fold(0, 3)  # as the benchmark's models have
    song = list(corpus.examples("test"))[1]
    picker.get_by_label("Example").select_option(song.name)
    expect(picker.locator("#caption")).to_contain_text(song.name)
    picker.get_by_role("combobox", name="Source").select_option("bass")
    expect(picker.locator("img")).to_have_attribute("alt", re.compile("bass"))
    picker.get_by_label("Losses").select_option(["l2_mask"])
    expect(picker.locator("#clips button")).to_have_text(["mixture", "reference", "l2_mask"])
    hear(picker.get_by_role("button", name="Play").click)
    cells = page.locator(".jp-CodeCell").count()
    heard = hear(lambda: page.keyboard.press("2"))  # which JupyterLab would take for a heading
    assert page.locator(".jp-CodeCell").count() == cells
    rate = page.evaluate("started.at(-1).buffer.sampleRate")
    heard = audio.resample(torch.tensor(heard), rate, 16000)
    windows = song.sources[:, 0].unfold(1, len(heard), 8000)
    likeness = torch.cosine_similarity(windows, heard, -1).amax(1)
    assert likeness.argmax() == 2 and likeness.max() > 0.99

    uploader = panel(page, "Model")
    Path("notes.mp3").write_text("Not a song.")
    audio.write("my <song>.flac", song.mixture[:, 80000:112000], 16000)
    for name, words in (
        ("notes.mp3", "notes.mp3 is not audio"),
        ("my <song>.flac", "my <song>.flac"),
    ):
        with page.expect_file_chooser() as chooser:
            uploader.get_by_role("button", name="Upload").click()
        chooser.value.set_files(name)
        expect(uploader.get_by_text(words)).to_be_visible()
    names = "Play", "vocals", "drums", "bass", "other"
    mixture, *stems = (hear(uploader.get_by_role("button", name=k).click) for k in names)
    assert abs(mixture - sum(stems)).max() < 1e-3 < abs(stems[1]).max()
    (folder,) = Path("runs/uploads").iterdir()
    assert audio.info(folder / "drums.wav").length == 32000

    trainer = panel(page, "Train")
    trainer.get_by_role("button", name="Train").click()
    expect(page.get_by_text(re.compile(r"Step [12]?\d0 of 300"))).to_be_visible()
    early = page.locator(".widget-image").get_attribute("src")
    expect(page.get_by_text(re.compile("Step 300 of 300: .* Finished"))).to_be_visible()
    assert page.locator(".widget-image").get_attribute("src") != early


@pytest.mark.slow
def test_the_slider_computes_any_amount(page, lab, hear):
    lab("start/hearing", losses="l2_time,sisdr_time")
    box = panel(page, "Error, dB")
    expect(box.locator(".lb-bars div")).to_have_text(["l2_time−10 dB", "sisdr_timedeaf"])
    box.get_by_role("slider").first.press("ArrowLeft")
    expect(box.locator(".lb-bars div").first).to_have_text("l2_time−11 dB")
    box.get_by_label("Damage").select_option("noise")
    expect(box.locator(".lb-bars div").last).not_to_contain_text("deaf")
    noisy, clean = (hear(box.get_by_role("button", name=k).click) for k in ("Play", "original"))
    error = 20 * np.log10(np.linalg.norm(noisy - clean) / np.linalg.norm(clean))
    assert error == pytest.approx(-11, abs=0.7)
