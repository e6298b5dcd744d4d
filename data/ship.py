"""Make a folder of finished runs the book's own: `python data/ship.py FOLDER`."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

from lossbench import models, show
from lossbench.training import Run, trained_model

DATA = Path(__file__).parent
FIGURE_15 = ["l2_freq", "sisdr_freq", "log_l1_freq"]


def worth_hearing(table: show.Table) -> list[str]:
    """Eight losses that span the ranking: its ends, Figure 15's, then the widest gaps filled."""
    ranked = table.ranked()
    sdr = {name: table.score(name).mean for name in ranked}
    chosen = list(dict.fromkeys([ranked[0], ranked[-1], *FIGURE_15]))
    while len(chosen) < 8:
        gaps = [min(abs(sdr[name] - sdr[other]) for other in chosen) for name in ranked]
        chosen.append(ranked[np.argmax(gaps)])
    return chosen


def main(folder: Path) -> None:
    table = show.Table.load("guso", folder)
    runs = [table[name][0].run for name in worth_hearing(table)]
    places = {f"players/{run.key}": run for run in runs}
    places["music"] = Run.from_dict(json.loads((DATA / "checkpoints/music.json").read_text()))
    loaded = {place: trained_model(run, folder=folder) for place, run in places.items()}
    for old in "results", "checkpoints/players":
        shutil.rmtree(DATA / old, ignore_errors=True)
    others = shutil.ignore_patterns("*.safetensors", "unfinished")
    shutil.copytree(folder, DATA / "results", ignore=others)
    for place, model in loaded.items():
        note = f"Run {places[place].key}. Trained on MedleyDB songs: CC BY-NC-SA 4.0."
        models.save(model, DATA / "checkpoints" / f"{place}.safetensors", half=True, note=note)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
