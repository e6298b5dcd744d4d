"""The widgets and the links, in a live JupyterLab on the loopback address."""

import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pytest
import soundfile
import torch
from playwright.sync_api import expect

from lossbench import audio, data
from lossbench._core.files import ROOT
from lossbench._site.links import citation

expect.set_options(timeout=120_000)
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"

pytestmark = pytest.mark.slow


@pytest.fixture
def start(page, tmp_path):
    """Starts JupyterLab with some arguments, and returns the address that it prints."""
    token, home, servers = secrets.token_hex(), tmp_path / "jupyter", []
    places = "RUNTIME_DIR", "CONFIG_DIR", "DATA_DIR"
    environment = os.environ | {f"JUPYTER_{name}": str(home / name) for name in places}
    environment |= {
        "JUPYTER_TOKEN": token,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    settings = home / "CONFIG_DIR/lab/user-settings/@jupyterlab"
    for name, chosen in {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    }.items():
        (settings / name).parent.mkdir(parents=True)
        (settings / f"{name}.jupyterlab-settings").write_text(json.dumps(chosen))
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.news_url=None"]

    def started(*arguments):
        with Path("lab.log").open("w") as log:
            servers.append(subprocess.Popen([*command, *arguments], env=environment, stderr=log))
        for _ in range(600):
            if found := re.search(r"http://127.0.0.1:[1-9]\S+(?=\?)", Path("lab.log").read_text()):
                return f"{found[0]}?token={token}"
            time.sleep(0.1)
        pytest.fail(Path("lab.log").read_text())

    yield started
    page.goto("about:blank")
    for server in servers:
        server.terminate()
        server.wait(60)


@pytest.fixture
def lab(page, start):
    """Opens a page of the book at smoke, or some cells of code, and runs it all."""

    def run(name, *code, **parameters):
        notebook = jupytext.read(ROOT / "book" / f"{name}.py")
        notebook.metadata.pop("jupytext", None)
        first = next(cell for cell in notebook.cells if cell.cell_type == "code")
        first.source += "".join(
            f"\n{k} = {v!r}" for k, v in dict(preset="smoke", **parameters).items()
        )
        if code:
            notebook.cells = [first, *map(nbformat.v4.new_code_cell, code)]
        notebook.cells.append(nbformat.v4.new_code_cell("print('the', 'very', 'end')"))
        nbformat.write(notebook, "page.ipynb")
        page.goto(start("--LabApp.default_url=/lab/tree/page.ipynb"))
        page.wait_for_function(f"{KERNEL}?.status === 'idle'")
        do(page, "notebook:run-all-cells")
        expect(page.get_by_text("the very end")).to_be_attached()

    return run


def do(page, command):
    page.evaluate(f"void jupyterapp.commands.execute('{command}')")


def panel(page, label):
    return (
        page.locator(".jp-Cell")
        .filter(has=page.get_by_text(label, exact=True))
        .filter(has=page.locator(".jupyter-widgets"))
    )


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    assert download.value.suggested_filename == name
    download.value.save_as(name)
    return name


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
        uploader.get_by_label("Upload").set_input_files(name)
        expect(uploader.get_by_text(words)).to_be_visible()
    names = "Play", "vocals", "drums", "bass", "other"
    mixture, *stems = (hear(uploader.get_by_role("button", name=k).click) for k in names)
    assert abs(mixture - sum(stems)).max() < 1e-3 < abs(stems[1]).max()
    assert audio.info(downloaded(page, "drums.wav")).length == 32000

    trainer = panel(page, "Train")
    trainer.get_by_role("button", name="Train").click()
    expect(page.get_by_text(re.compile(r"Step [12]?\d0 of 300"))).to_be_visible()
    early = page.locator(".widget-image").get_attribute("src")
    expect(page.get_by_text(re.compile("Step 300 of 300: .* Finished"))).to_be_visible()
    assert page.locator(".widget-image").get_attribute("src") != early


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


def test_a_five_minute_wav_becomes_stems_to_download_under_the_servers_own_limits(page, lab):
    song = 0.02 * torch.randn(2, 300 * 44100)
    soundfile.write("long #1.wav", song.T.numpy(), 44100, "PCM_16")
    assert Path("long #1.wav").stat().st_size > 50e6
    lab("start/listen", "from lossbench.show import widgets; widgets.uploader()")
    page.get_by_label("Model").select_option("universal")
    page.get_by_label("Upload", exact=True).set_input_files("long #1.wav")
    expect(page.get_by_text("Separating.")).to_be_visible(timeout=600_000)
    expect(links := page.locator("a[download]")).to_have_count(4, timeout=600_000)
    stems = sum(audio.read(downloaded(page, name))[0] for name in links.all_inner_texts())
    assert (stems - song).abs().max() < 1e-3
    assert "message too big" not in Path("lab.log").read_text()


def test_a_training_ends_at_an_interrupt_and_when_its_cell_runs_again(page, lab):
    imports = """import time
from lossbench.show import widgets
from lossbench.training import Run
run = Run(preset="smoke", steps=100_000, validate_every=5)"""
    lab("start/listen", imports, "widgets.live(run)")
    button = page.locator("button.widget-button")

    def train():
        button.click()
        expect(label := page.get_by_text(re.compile(r"Step \d+ of"))).to_be_visible()
        early = label.inner_text()
        expect(label).not_to_have_text(early)  # so it does not wait for another thread's lock

    def stopped():
        expect(page.get_by_text("Stopped. Press Train")).to_be_visible(timeout=30_000)
        expect(button).to_have_text("Train")

    train()
    do(page, "notebook:interrupt-kernel")
    stopped()

    train()
    code = "print('sleep', 'begins', flush=True); time.sleep(600)"
    page.evaluate(
        f"""(code) => new Promise((begun) => {{
            const cell = {KERNEL}.requestExecute({{ code }});
            cell.onIOPub = (message) => message.content.text && begun();
        }})""",
        code,
    )
    do(page, "notebook:interrupt-kernel")
    stopped()

    train()
    do(page, "notebook:run-all-cells")
    expect(page.get_by_text("100000 steps of")).to_be_visible()
    train()
    button.click()
    stopped()


def test_make_lab_opens_the_front_page_whose_links_land_on_their_sections(page, start):
    Path("book/part").mkdir(parents=True)
    shutil.copy(ROOT / "book/references.bib", "book")
    heading, name = "Is `psa`, the thesis's loss, good?", "Is-psa,-the-thesis's-loss,-good?"
    filler = ["Words.\n\n" * 20] * 4
    far = ["# Far", *filler, f"## {heading}", *filler]
    links = f"[a notebook](part/far.ipynb#{name}), [a text](part/far.md#{name}), [below](#End)"
    front = ["# Front", f"{links}, {citation('guso2020', '')}", *filler, "## End", *filler]
    Path("book/part/far.md").write_text("\n\n".join(far))
    for path, texts in ("book/index.ipynb", front), ("book/part/far.ipynb", far):
        cells = [nbformat.v4.new_markdown_cell(text) for text in texts]
        kernel = {"kernelspec": dict(name="python3", display_name="Python 3")}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    recipe = subprocess.check_output(["make", "--dry-run", "lab"], cwd=ROOT, text=True)
    page.goto(start(*shlex.split(recipe.partition("/jupyter lab ")[2].splitlines()[0])))
    shown = page.locator(".jp-MainAreaWidget:not(.lm-mod-hidden)")
    expect(shown.get_by_role("heading", name="Front")).to_be_in_viewport()
    for link, target in {
        "a notebook": shown.locator("h2", has_text="thesis"),
        "a text": shown.locator(".jp-MarkdownViewer h2"),
        "Gusó (2020)": shown.get_by_text("On Loss Functions for Music Source Separation"),
        "below": shown.locator("h2", has_text="End"),
    }.items():
        page.get_by_role("tab", name="index.ipynb").click()
        shown.get_by_role("link", name=link).click()
        expect(target).to_be_in_viewport(timeout=30_000)
