"""Make a folder of one study's finished runs the book's own: `python data/ship.py STUDY FOLDER`."""

import json
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from PIL import Image

from lossbench import counting, models, show, speakers
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.scorers.speakers import LEVELS
from lossbench.training.study import shipped_run

DATA = Path(__file__).parent


def guso(folder: Path) -> list[Run]:
    table, beyond = (show.Table.load(name, folder) for name in ("guso", "guso/beyond"))
    best = next(name for name in beyond.ranked() if name != "l2_freq")
    played = {"guso": table.trained, "guso/beyond": ["l2_freq", best]}
    played |= {"guso/pooling": ["log_l1_freq"], "guso/scale_mono": ["sisdr_freq"]}
    played |= {"guso/waveform": ["l2_time", "l2_freq"]}
    played |= {"guso/travel_speech": ["si_snr", "l2_mask"]}
    played |= {"guso/travel_events": ["l1_time", "sisdr_time"]}
    return _first_seeds(played | {"guso/architecture": ["l2_freq", "sisdr_time"]}, folder)


def adversarial_pit(folder: Path) -> list[Run]:
    best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
    played = {
        "adversarial_pit": ["pit", "ctx_wave"],
        "adversarial_pit/finetuned": ["pit", best, "missing_energy"],
        "adversarial_pit/replacement": ["I=0"],
        "adversarial_pit/silence": ["silent_weight=1"],
    }
    return _first_seeds(played, folder)


def mixit(folder: Path) -> list[Run]:
    played = {
        "mixit": ["supervised", "semi_supervised", "unsupervised"],
        "mixit/supervision": ["0% supervised, 2 speakers", "0% supervised, 1 or 2 speakers"],
        "mixit/table5": ["anechoic M=2 dynamic", "reverberant M=2 dynamic"],
    }
    return _first_seeds(played, folder)


def svoice(folder: Path) -> list[Run]:
    played = {
        "svoice": ["svoice", "svoice-identity", "dprnn"],
        "svoice/table1_3spk": ["svoice"],
        "svoice/table4_whamr": ["svoice"],
        "svoice/table8": ["svoice"],
    }
    return _first_seeds(played, folder)


def ssgan(folder: Path) -> list[Run]:
    played = {
        "ssgan": ["ssgan", "supervised"],
        "ssgan/vocals": ["ssgan_v", "lou_v", "gan_v", "eng_v"],
    }
    return _first_seeds(played, folder)


def dial(folder: Path) -> list[Run]:
    tables = {name: show.Table.load(name, folder) for name in ("dial/music", "dial/events")}
    played = {name: [k for k in each.trained if "=" in k] for name, each in tables.items()}
    return [run.but(trial={}) for run in _first_seeds(played, folder)]


def threshold(folder: Path) -> str:
    """The output levels above which `--speakers auto` counts three, four and five speakers."""

    def levels(count: int) -> dict[int, np.ndarray]:
        trial = {"speakers": count, "split": "valid", "levels": True}
        (record,) = results([shipped_run(speakers.COUNTER).but(trial=trial)], folder=folder)
        return {k: record.scores.values[name][:, 0] for k, name in LEVELS.items()}

    found = counting.calibrate_outputs({k: levels(k) for k in speakers.NAMES})
    return json.dumps({"level_db": {k: round(v, 4) for k, v in found.items()}}) + "\n"


def picture() -> None:
    """The README's figure."""
    plt.switch_backend("agg")  # which shows nothing, and leaves the figure open
    show.ranking(show.Table.load("guso"), against="l2_freq")
    plt.savefig(path := DATA / "ranking.png", dpi=100, facecolor="white")
    Image.open(path).convert("RGB").quantize().save(path, optimize=True)  # a third of the size


def _first_seeds(played: dict[str, list[str]], folder: Path) -> list[Run]:
    return [show.Table.load(k, folder)[name][0].run for k, rows in played.items() for name in rows]


# study: its players' runs, its shipped models, and the recipes of its runs that are in no table
STUDIES = {
    "guso": (guso, ["music"], ["music"]),
    "adversarial_pit": (adversarial_pit, ["universal"], ["universal"]),
    "mixit": (mixit, [], ["mixit", "speech"]),
    "svoice": (svoice, [*speakers.NAMES.values(), speakers.COUNTER], ["svoice"]),
    "ssgan": (ssgan, [], ["ssgan"]),
    "dial": (dial, [], []),
}
TERMS = {
    "mini_music": "Trained on MedleyDB songs: CC BY-NC-SA 4.0.",
    "mini_events": "Trained on ESC-10 clips: CC BY 3.0.",
    "mini_speech": "Trained on LibriSpeech: CC BY 4.0.",
}


def tables(where: Path, study: str = "*") -> list[Path]:
    return [*where.glob(f"tables/{study}.json"), *where.glob(f"tables/{study}/*.json")]


def needed(paths: list[Path], runs: dict[str, Run]) -> set[str]:
    """The keys of these tables' runs, and of any that those score again or start from."""
    rows = (row for path in paths for row in json.loads(path.read_bytes())["rows"].values())
    keys = set()
    for key in (key for row in rows for key in row["runs"]):
        run: Run | None = runs[key]
        while run:
            keys.add(run.key)
            run = run.prerequisite
    return keys


def replace_records(study: str, folder: Path, results: Path, recipes: list[str]) -> set[str]:
    """Put a study's tables and records from `folder` in the place of those in `results`.

    A study owns the runs of its tables. A run that is in no table, such as one of a search for a
    learning rate, belongs to the study of its recipe. A record that another study's table needs
    is never removed. Returns the keys of the removed records.
    """
    old, new = ({x.stem: Record.load(x).run for x in at.glob("*.json")} for at in (results, folder))
    runs, ours, fresh = old | new, tables(results, study), tables(folder, study)
    others = needed([path for path in tables(results) if path not in ours], runs)
    listed = others | needed(tables(folder), runs)
    unlisted = {key for key in runs.keys() - listed if runs[key].task.name in recipes}
    kept = needed(fresh, runs) | (unlisted & new.keys())
    removed = (needed(ours, runs) | unlisted) - kept - others
    paths = [*fresh, *(folder / f"{key}.json" for key in kept & new.keys())]
    content = {results / path.relative_to(folder): path.read_bytes() for path in paths}
    for path in [*ours, *(results / f"{key}.json" for key in removed)]:
        path.unlink(missing_ok=True)
    for path, each in content.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(each)
    return removed


def coarsen(model: models.Separator) -> None:
    """Round the weights to fewer significant bits, so that they compress better in the wheel.

    Music's scores are more sensitive, so its models keep nine bits, and their vectors keep all.
    """
    for weight in model.parameters():
        if not model.ordered:
            weight.data = weight.data.bfloat16().float()
        elif weight.ndim > 1:
            fraction, exponent = weight.data.frexp()
            weight.data = torch.ldexp((fraction * 2**9).round() / 2**9, exponent)


def main(study: str, folder: Path) -> None:
    players, shipped, recipes = STUDIES[study]
    places = {f"players/{run.key}": run for run in players(folder)}
    for name in shipped:  # one that was not trained again keeps its file, which others start from
        if (folder / f"{shipped_run(name).key}.safetensors").exists():
            places[name] = shipped_run(name)
    loaded = {place: trained_model(run, folder=folder) for place, run in places.items()}
    if study == "svoice":
        speakers.THRESHOLD.write_text(threshold(folder))
        for path in folder.glob("speaker_networks/*.safetensors"):
            shutil.copy(path, DATA / "checkpoints" / "speaker_networks")
    for start in {run.prerequisite for run in places.values()} - {None}:
        if (path := folder / f"{start.key}.safetensors").exists():  # the replay tests need it
            shutil.copy(path, DATA.parent / "tests" / "training" / "starts")
    for key in replace_records(study, folder, DATA / "results", recipes):
        (DATA / "checkpoints" / "players" / f"{key}.safetensors").unlink(missing_ok=True)
    for place, model in loaded.items():
        if place.startswith("players/") or (places[place].start and not model.ordered):
            coarsen(model)
        note = f"Run {places[place].key}. {TERMS[places[place].corpus]}"
        note += f" {TERMS['mini_events']}" * ("noisy" in places[place].corpus_options)
        models.save(model, DATA / "checkpoints" / f"{place}.safetensors", half=True, note=note)
    if study == "guso":
        picture()


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
