"""`data/ship.py` replaces one study's records, and leaves every other study whole."""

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
from lossbench.training.stored.lookup import RECORDED

SHIP = runpy.run_path(str(ROOT / "data" / "ship.py"))
replace_records = SHIP["replace_records"]
pytestmark = pytest.mark.skipif(not SHIP["is_in_history"]("abee99d"), reason="needs git's history")
SOUNDS = Run(model="unet", objective="pit", optimiser="soap")


def write(folder, tables, unlisted=(), commit="abee99d"):
    template = replace(Table.load("ssgan").first, origin={"commit": commit})
    for name, runs in tables.items():
        (path := folder / "tables" / f"{name}.json").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"rows": {"row": {"runs": [run.key for run in runs]}}}))
    for run in [*unlisted, *(run for runs in tables.values() for run in runs)]:
        replace(template, run=run).save(folder / f"{run.key}.json")


def test_a_study_owns_the_runs_of_its_tables():
    theirs, both, stale, again, start, searched, stale_search = (
        SOUNDS.but(seed=seed) for seed in range(7)
    )
    tuned, music = SOUNDS.but(start=start), Run()
    book, new = Path("book"), Path("new")
    old = {"other/table": [theirs, both], "mine": [both, again], "mine/old": [stale, searched]}
    write(book, old, [stale_search, music])
    shipped.write(book, {path.stem: path.read_bytes() for path in book.glob("*.json")})
    write(new, {"mine": [again], "mine/tuned": [tuned]}, [start, searched, music.but(seed=1)])
    (new / f"{again.key}.json").unlink()  # its notebook read the book's record
    assert replace_records("mine", new, book, ["universal"]) == {stale.key, stale_search.key}
    left = theirs, both, again, start, searched, tuned, music
    assert shipped.every(book).keys() == {run.key for run in left}
    assert {path.stem for path in book.glob("tables/**/*.json")} == {"table", "mine", "tuned"}


@pytest.mark.parametrize("commit", ["0ef19b11b0ec", "abee99d-dirty", None])
def test_a_record_from_outside_the_history_is_refused(commit):
    write(Path("new"), {"mine": [SOUNDS]}, commit=commit)
    with pytest.raises(SystemExit, match="not in this history"):
        replace_records("mine", Path("new"), Path("book"), [])
    assert not Path("book").exists()


def test_the_tracked_files_are_small_enough_to_carry():
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    assert sum(path.stat().st_size for x in names if (path := ROOT / x).is_file()) < 40e6


def test_every_players_weights_are_for_a_page():
    played = {run.key for players, *_ in SHIP["STUDIES"].values() for run in players(RECORDED)}
    assert {path.stem for path in ROOT.glob("data/checkpoints/players/*")} == played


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
