"""Make a folder of one study's finished runs the book's own: `python data/ship.py STUDY FOLDER`."""

import json
import sys
from pathlib import Path

import numpy as np

from lossbench import models, show
from lossbench.training import Record, Run, trained_model
from lossbench.training.tasks import TASKS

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


def guso(folder: Path) -> list[Run]:
    table = show.Table.load("guso", folder)
    return [table[name][0].run for name in worth_hearing(table)]


def adversarial_pit(folder: Path) -> list[Run]:
    heard = {
        "adversarial_pit": ["pit", "ctx_wave", "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"],
        "adversarial_pit/replacement": ["I=0"],
        "adversarial_pit/silence": ["silent_weight=1", "silent_weight=0"],
    }
    return _first_seeds(heard, folder)


def mixit(folder: Path) -> list[Run]:
    heard = {
        "mixit": ["supervised", "semi_supervised", "unsupervised"],
        "mixit/supervision": ["0% supervised, 2 speakers", "0% supervised, 1 or 2 speakers"],
        "mixit/table5": ["anechoic M=2 dynamic", "reverberant M=2 dynamic"],
    }
    return _first_seeds(heard, folder)


def _first_seeds(heard: dict[str, list[str]], folder: Path) -> list[Run]:
    return [show.Table.load(k, folder)[name][0].run for k, rows in heard.items() for name in rows]


# study: its players' runs, its shipped models, and the tasks whose records are its own
STUDIES = {
    "guso": (guso, ["music"], ["music"]),
    "adversarial_pit": (adversarial_pit, ["universal"], ["universal"]),
    "mixit": (mixit, [], ["mixit", "speech"]),
}
TERMS = {
    "mini_music": "Trained on MedleyDB songs: CC BY-NC-SA 4.0.",
    "mini_events": "Trained on ESC-10 clips: CC BY 3.0.",
    "mini_speech": "Trained on LibriSpeech: CC BY 4.0.",
}


def main(study: str, folder: Path) -> None:
    players, shipped, tasks = STUDIES[study]
    places = {f"players/{run.key}": run for run in players(folder)}
    for name in shipped:
        places[name] = Run.from_dict(json.loads((DATA / f"checkpoints/{name}.json").read_text()))
    loaded = {place: trained_model(run, folder=folder) for place, run in places.items()}

    def records(where: Path) -> list[Path]:
        own = [TASKS[name] for name in tasks]
        return [path for path in where.glob("*.json") if Record.load(path).run.task in own]

    def tables(where: Path) -> list[Path]:
        return [where / "tables" / f"{study}.json", *where.glob(f"tables/{study}/*.json")]

    new = {path.relative_to(folder): path.read_bytes() for path in records(folder) + tables(folder)}
    for old in records(DATA / "results") + tables(DATA / "results"):
        old.unlink(missing_ok=True)
        (DATA / "checkpoints" / "players" / f"{old.stem}.safetensors").unlink(missing_ok=True)
    for name, content in new.items():
        (DATA / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (DATA / "results" / name).write_bytes(content)
    for place, model in loaded.items():
        note = f"Run {places[place].key}. {TERMS[places[place].corpus]}"
        models.save(model, DATA / "checkpoints" / f"{place}.safetensors", half=True, note=note)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
