"""The leaderboard: its element on made-up scores, and its page on the recorded ones."""

import json
import re
import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import torch

from lossbench import models, show
from lossbench._core.files import ROOT, SHIPPED


@pytest.fixture
def opened(page, board):
    page.set_viewport_size({"width": 360, "height": 700})
    (path := Path("page.html").resolve()).write_text(f'<meta charset="utf-8">{board.data}')
    page.goto(path.as_uri())
    return page.locator("lossbench-leaderboard")


def test_a_row_plays_each_of_its_tasks_and_says_which(opened, hear):
    def heard(target):
        """The low and the high tone's levels, where the mixture has each at 1."""
        samples = hear(target.click)
        levels = abs(np.fft.rfft(samples))[[3 * 200, 3 * 1000]] * 2 / len(samples)
        return pytest.approx(levels / 0.45, abs=0.03)

    def button(name):
        return opened.get_by_role("button", name=name, exact=True)

    def shown(selector):
        return opened.locator(selector).filter(visible=True).all_inner_texts()

    both = opened.locator("tbody tr", has_text="both")
    assert both.locator("button").all_inner_texts() == ["► music (A)", "► speech (B)"]
    assert len(shown("tbody button")) == 4
    assert heard(both.locator("td").first) == [0.8, 0.2] and shown("#credit") == ["A song."]
    assert shown("#heard") == ["both on music (A): low, with an SDR of 11.0 dB on this clip"]
    assert heard(button("second on speech (B)")) == [0.6, 0.4]  # as loud, and at the same pitch
    assert shown("#sources button") == ["source 1", "source 2"]
    assert heard(button("source 2")) == [0.4, 0.6] and shown("#credit") == ["Two voices."]
    assert heard(both.locator("td").first) == [0.3, 0.7]  # the task and the source stay
    said = "both on speech (B): source 2, with an SI-SNR of 7.4 dB on this clip"
    assert shown("#heard") == [said] and shown("tbody [aria-pressed=true]") == ["► speech (B)"]
    assert heard(button("Reference")) == [0, 1]
    assert heard(button("both on music (A)")) == [0.8, 0.2]
    assert 0 < button("Pause").bounding_box()["y"] < 670


def test_each_score_gives_its_own_number_of_runs(opened):
    opened.get_by_role("button", name="Show intervals").click()
    cells = [text.split() for text in opened.locator("td").all_inner_texts()]
    assert [each[3:] for each in cells[:6:2]] == [["6", "runs"], ["3", "runs"], ["1", "run"]]
    assert cells[3] == ["5.00", "[4.00,", "6.00]"]  # a measure, which trained nothing


def test_the_page_plays_the_advised_losses_and_counts_its_runs():
    with mock.patch.object(show, "leaderboard") as board, mock.patch.object(show, "say") as say:
        runpy.run_path(str(ROOT / "book/leaderboard.py"))
    (_, _, on_music, _), options = board.call_args
    played = {options["task"]: on_music} | {k: x[1] for k, x in options["others"].items()}

    def runs(table):
        rows = json.loads((SHIPPED / f"results/tables/{table}.json").read_text())["rows"]
        return {name: row["runs"] for name, row in rows.items()}

    music, universal = runs("guso") | runs("guso/travel_jumx"), "checkpoints/universal.json"
    advised = json.loads((SHIPPED / universal).read_text())["loss"]
    assert advised == "thresholded_log_mse"
    for task, loss, place in [
        ("music (jUMX)", "sa_sdr", f"players/{music['sa_sdr'][0]}"),
        ("speech (TDCN++)", "si_snr", f"players/{runs('guso/travel_speech')['si_snr'][0]}"),
        ("everyday sounds (U-Net)", advised, "universal"),
    ]:
        weights = models.load(SHIPPED / f"checkpoints/{place}.safetensors").state_dict()
        torch.testing.assert_close(played[task][loss].state_dict(), weights)
    counted = re.search(r"Music column, (.*) have 3 runs.* have 6", say.call_args_list[0].args[0])
    three = {k for k in music if len(music[k]) == 3} - {"mixture", "irm", "equaliser"}
    assert set(re.findall(r"`(\w+)`", counted[1])) == three
