"""The widgets' side in the kernel. `browser/test_lab.py` tries them in JupyterLab."""

import base64
import json
import re
import threading
from pathlib import Path

import pytest
import torch

from lossbench import audio
from lossbench.show import widgets
from lossbench.show.upload import PIECE_BYTES
from lossbench.training import Run


def send(panel, name, content, size):
    """As `upload.js` does. Returns the kernel's last answer, and what the panel then shows."""
    field = panel.children[0].children[1].children[1]
    for start in range(0, len(content) or 1, size):
        data = base64.b64encode(content[start : start + size]).decode()
        piece = dict(name=name, start=start, last=start + size >= len(content), data=data)
        field.set_state({"value": json.dumps(piece)})
    return field.value, panel.children[1].outputs[0]["data"]["text/html"]


def test_a_file_that_arrives_in_pieces_becomes_stems_to_download():
    assert 4 / 3 * PIECE_BYTES < 5 * 2**20  # in base64, well under the server's limit
    audio.write("a.wav", wave := 0.1 * torch.randn(1, 8000), 16000)
    panel = widgets.uploader()
    panel.children[0].children[0].value = "vocals"
    assert "empty.wav is empty" in send(panel, "empty.wav", b"", 5000)[1]
    assert "too long" in send(panel, "a" * 300, b"a", 5000)[0]
    answer, shown = send(panel, ".my #1 <song>.wav", Path("a.wav").read_bytes(), 5000)
    stems = re.findall(r'<a href="(runs/uploads/my_1_song-[^"]+)" download>', shown)
    assert not answer and len(stems) == 2 and "<song>" not in shown
    assert (sum(audio.read(path)[0] for path in stems) - wave).abs().max() < 1e-3


def test_stems_outside_the_notebooks_folder_get_their_path_and_no_dead_link(tmp_path_factory):
    audio.write("a.wav", 0.1 * torch.randn(8000), 16000)
    runs = tmp_path_factory.mktemp("elsewhere")
    _, shown = send(widgets.uploader(runs), "a.wav", Path("a.wav").read_bytes(), 10**6)
    assert str(runs) in shown and " download>" not in shown


@pytest.mark.parametrize("how", ["its button", "its cell again"])
def test_a_training_is_stopped_by(how, monkeypatch):
    threads, begun = [], threading.Event()

    def train(run, folder, device, on_step):
        threads.append(threading.current_thread())
        begun.set()
        for _ in range(500):
            on_step()
            threading.Event().wait(0.01)

    monkeypatch.setattr(widgets, "train", train)
    button, status = widgets.live(run := Run(preset="smoke")).children[0].children
    button.click()
    assert begun.wait(10) and button.description == "Stop"
    button.click() if how == "its button" else widgets.live(run.but(steps=9))
    threads[0].join(30)
    assert status.value.startswith("Stopped") and button.description == "Train"
