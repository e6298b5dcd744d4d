"""`data/ship.py` replaces one study's records, and leaves every other study whole."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

from lossbench._common import ROOT
from lossbench.study import Table
from lossbench.training import Run

replace_records = runpy.run_path(str(ROOT / "data" / "ship.py"))["replace_records"]
SOUNDS = Run(model="unet", objective="pit", optimiser="soap")


def write(folder, tables, unlisted=()):
    template = Table.load("ssgan").first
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
    write(new, {"mine": [again], "mine/tuned": [tuned]}, [start, searched, music.but(seed=1)])
    (new / f"{again.key}.json").unlink()  # its notebook read the book's record
    assert replace_records("mine", new, book, ["universal"]) == {stale.key, stale_search.key}
    left = theirs, both, again, start, searched, tuned, music
    assert {path.stem for path in book.glob("*.json")} == {run.key for run in left}
    assert {path.stem for path in book.glob("tables/**/*.json")} == {"table", "mine", "tuned"}
