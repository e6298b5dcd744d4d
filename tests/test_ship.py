"""`data/ship.py` adds a folder's records, and keeps those that the notebooks ask for."""

import json
import runpy
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lossbench._core.files import ROOT
from lossbench.study import Table
from lossbench.training import Run
from lossbench.training.stored import shipped

SHIP = runpy.run_path(str(ROOT / "data" / "ship.py"))
pytestmark = pytest.mark.skipif(not SHIP["is_in_history"]("abee99d"), reason="needs git's history")
SOUNDS = Run(model="unet", objective="pit", optimiser="soap")


def write(folder, tables, unlisted=(), commit="abee99d"):
    template = replace(Table.load("ssgan").first, origin={"commit": commit})
    for name, runs in tables.items():
        (path := folder / "tables" / f"{name}.json").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"rows": {"row": {"runs": [run.key for run in runs]}}}))
    for run in [*unlisted, *(run for runs in tables.values() for run in runs)]:
        replace(template, run=run).save(folder / f"{run.key}.json")


def test_the_book_keeps_what_is_asked_for_and_what_that_starts_from():
    old, stale, start, searched = (SOUNDS.but(seed=seed) for seed in range(4))
    tuned, book = SOUNDS.but(start=start), Path("book")
    write(Path("first"), {"other": [old], "mine": [stale]})
    write(Path("second"), {"mine": [tuned]}, [start, searched])
    for folder in "first", "second":
        SHIP["add"](Path(folder), book)
    asked = {old.key, tuned.key, searched.key, "a run with no record"}
    assert SHIP["keep_only"](asked, book) == {stale.key}
    assert shipped.every(book).keys() == {run.key for run in (old, tuned, start, searched)}
    assert tuned.key in (book / "tables/mine.json").read_text()
    assert old.key in (book / "tables/other.json").read_text()


def test_a_notebook_asks_for_its_search_as_well_as_its_table():
    Path("page.py").write_text(
        "from lossbench.study import Study\n"
        "study = Study()\n"
        "study.table('one', study.tuned(['l2_freq']))\n"
    )
    asked, table = SHIP["asked_by"](Path("page.py").resolve()), Table.load("guso")
    listed = {each.run.key for row in ("l2_freq", "mixture", "irm") for each in table[row]}
    searched = {Run(learning_rate=rate).key for rate in (1e-3, 3e-3, 1e-2)}
    assert asked == listed | searched


@pytest.mark.parametrize("commit", ["0ef19b11b0ec", "abee99d-dirty", None])
def test_a_record_from_outside_the_history_is_refused(commit):
    write(Path("new"), {"mine": [SOUNDS]}, commit=commit)
    with pytest.raises(SystemExit, match="not in this history"):
        SHIP["add"](Path("new"), Path("book"))
    assert not Path("book").exists()


def test_the_tracked_files_are_small_enough_to_carry():
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    assert sum(path.stat().st_size for x in names if (path := ROOT / x).is_file()) < 40e6


def test_every_players_weights_are_for_a_page():
    places = {f"{x.parent.name}/{x.stem}" for x in ROOT.glob("data/checkpoints/players/*")}
    assert places == {place for place in SHIP["models_to_ship"]() if "/" in place}


@pytest.mark.parametrize("commit", SHIP["RELEASES"])
def test_a_table_that_a_released_notebook_saved_still_opens(commit):
    """Such a table lists the book's records of its day, and the user's folder holds none."""
    tables = {k: text for k, text in SHIP["released"](commit).items() if k.startswith("tables/")}
    assert len(tables) > 20
    for name, text in tables.items():
        (path := Path("runs", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
        table = Table.load(name.removeprefix("tables/").removesuffix(".json"), "runs")
        assert list(table.rows) == list(json.loads(text)["rows"]), name
        assert all(np.isfinite(table.mean(row)) for row in table.trained), name
