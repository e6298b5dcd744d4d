"""Make a folder of one study's finished runs the book's own: `python data/ship.py STUDY FOLDER`."""

import io
import json
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import torch
from PIL import Image

from lossbench import models, show, speakers
from lossbench.speakers import counting
from lossbench.study.tables import RETIRED
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.scorers.speakers import LEVELS
from lossbench.training.stored import shipped
from lossbench.training.stored.lookup import shipped_run

DATA = Path(__file__).parent
BENCHMARK_PLAYERS = [
    *("sisdr_time", "l1_time", "sisdr_freq", "l2_freq", "log_l1_freq"),
    *("l1_mask", "l2_mask"),
]
"""They span the ranking, and hold every loss of the benchmark that a page names in a player."""
RELEASES = "5183317", "abee99d"
DIAL_PLAYERS = ["holes=0", "holes=0.5", "holes=1"]
MOVED_DB = 0.05
"""A player's weights get eight bits unless that moves its score by this much."""


def guso(folder: Path) -> list[Run]:
    beyond = show.Table.load("guso/beyond", folder)
    best = next(name for name in beyond.ranked() if name != "l2_freq")
    played = {"guso": BENCHMARK_PLAYERS, "guso/beyond": ["l2_freq", best]}
    played |= {"guso/pooling": ["log_l1_freq"], "guso/scale_mono": ["sisdr_freq"]}
    played |= {"guso/travel_speech": ["si_snr", "l2_mask"]}
    played |= {"guso/travel_events": ["sisdr_time"], "guso/travel_lone": ["sisdr_time"]}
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
    played = dict.fromkeys(["dial/music", "dial/events"], DIAL_PLAYERS)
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


def is_in_history(commit: str | None) -> bool:
    command = ["git", "merge-base", "--is-ancestor", str(commit), "HEAD"]
    return not subprocess.run(command, cwd=DATA, capture_output=True).returncode


def check_commits(paths: Iterable[Path]) -> None:
    """A reader must be able to check out the code that made a record."""
    for commit, path in {Record.load(path).origin["commit"]: path for path in paths}.items():
        if not is_in_history(commit):
            raise SystemExit(
                f"{path} is from {commit}, which is not in this history. Record it again"
            )


def replace_records(study: str, folder: Path, results: Path, recipes: list[str]) -> set[str]:
    """Put a study's tables and records from `folder` in the place of those in `results`.

    A study owns the runs of its tables. A run that is in no table, such as one of a search for a
    learning rate, belongs to the study of its recipe. A record that another study's table needs
    is never removed. Returns the keys of the removed records.
    """
    theirs, files = shipped.every(results), {path.stem: path for path in folder.glob("*.json")}
    old, new = ({k: Record.load(x).run for k, x in each.items()} for each in (theirs, files))
    runs, ours, fresh = old | new, tables(results, study), tables(folder, study)
    others = needed([path for path in tables(results) if path not in ours], runs)
    listed = others | needed(tables(folder), runs)
    unlisted = {key for key in runs.keys() - listed if runs[key].task.name in recipes}
    kept = needed(fresh, runs) | (unlisted & new.keys())
    removed = (needed(ours, runs) | unlisted) - kept - others
    added = {key: files[key] for key in kept & new.keys()}
    check_commits(added.values())
    staying = {key: each for key, each in theirs.items() if key not in removed}
    shipped.write(results, {key: each.read_bytes() for key, each in (staying | added).items()})
    content = {results / path.relative_to(folder): path.read_bytes() for path in fresh}
    for path in ours:
        path.unlink()
    for path, each in content.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(each)
    return removed


def released(commit: str) -> dict[str, bytes]:
    """The files of `results/` at a release, by their paths in that folder."""
    archive = subprocess.check_output(["git", "archive", f"{commit}:data/results"], cwd=DATA.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        return {x.name: files.extractfile(x).read() for x in files if x.isfile()}


def retire() -> None:
    """Keep each released record that the book has dropped, for the tables that users have saved."""
    files = {name: text for commit in RELEASES for name, text in released(commit).items()}
    records = {name.removesuffix(".json"): x for name, x in files.items() if "/" not in name}
    current = shipped.every(DATA / "results")
    shipped.write(RETIRED, {key: text for key, text in records.items() if key not in current})


def score_moved(run: Run, path: Path) -> float:
    """How far a checkpoint's score is from that in its run's record."""
    model, task = models.load(path), run.task
    corpus = run.open_corpus(model.sample_rate, model.channels)
    with torch.no_grad():
        found = task.scorer(run.but(sdr_only=True), model, corpus).score().weighted(task.metric)
    recorded = Record.load(shipped.find(run.key, DATA / "results"))
    return abs(float(task.aggregate(found)) - recorded.test_score)


def save(place: str, run: Run, model: models.Separator) -> None:
    note = f"Run {run.key}. {TERMS[run.corpus]}"
    note += f" {TERMS['mini_events']}" * ("noisy" in run.corpus_options)
    path, is_player = DATA / "checkpoints" / f"{place}.safetensors", place.startswith("players/")
    model.scored_with = run.postfilter if is_player else ""
    models.save(model, path, half=True, int8=is_player, note=note)
    if is_player and score_moved(run, path) >= MOVED_DB:
        models.save(model, path, half=True, note=note)


def main(study: str, folder: Path) -> None:
    players, named, recipes = STUDIES[study]
    places = {f"players/{run.key}": run for run in players(folder)}
    for name in named:  # one that was not trained again keeps its file, which others start from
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
    retire()
    for place, model in loaded.items():
        save(place, places[place], model)
    if study == "guso":
        picture()


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
