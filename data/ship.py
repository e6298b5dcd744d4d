"""Make a folder of finished runs the book's own: `python data/ship.py FOLDER`.

The book keeps the records that its notebooks ask for, and no others. To find those, this runs
every notebook, which takes about as long as `make book`.
"""

import io
import json
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import torch
from PIL import Image

from lossbench import models, show, speakers
from lossbench.speakers import counting
from lossbench.study.stored import RETIRED
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.launch.workers import pool
from lossbench.training.machine import devices
from lossbench.training.scorers.speakers import LEVELS
from lossbench.training.stored import shipped
from lossbench.training.stored.lookup import shipped_run

DATA = Path(__file__).resolve().parent
RESULTS, CHECKPOINTS = DATA / "results", DATA / "checkpoints"
RELEASES = "5183317", "abee99d"
PLAYERS = {
    # They span the ranking, and hold every loss of the benchmark that a page names in a player.
    "guso": ["sisdr_time", "l1_time", "sisdr_freq", "l2_freq", "log_l1_freq", "l1_mask", "l2_mask"],
    "mir1k/longer": ["sa_sdr", "l2_freq", "l2_mask"],
    "dial/finetuned": [
        "sa_sdr",
        "sa_sdr+nsim",
        "sa_sdr+multi_stft",
        "sa_sdr+asymmetric_mel",
        "nsim",
    ],
    "guso/beyond": ["l2_freq", "sa_sdr"],
    "guso/stereo": ["l2_freq"],
    "guso/scale_mono": ["sisdr_freq"],
    "guso/travel_speech": ["si_snr", "l2_mask"],
    "guso/travel_events": ["sisdr_time"],
    "guso/travel_lone": ["sisdr_time"],
    "guso/architecture": ["l2_freq", "sisdr_time"],
    "dial/music": ["holes=0", "holes=0.5", "holes=1"],
    "dial/events": ["holes=0", "holes=0.5", "holes=1"],
    "adversarial_pit": ["pit", "ctx_wave"],
    "adversarial_pit/finetuned": [
        "pit",
        "ctx_stft+ctx_wave+inst_stft+inst_wave+pit",
        "missing_energy",
    ],
    "adversarial_pit/silence": ["silent_weight=1"],
    "mixit": ["supervised", "semi_supervised", "unsupervised"],
    "mixit/supervision": ["0% supervised, 2 speakers", "0% supervised, 1 or 2 speakers"],
    "mixit/table5": ["anechoic M=2 dynamic", "reverberant M=2 dynamic"],
    "svoice": ["svoice", "svoice-identity", "dprnn"],
    "svoice/table1_3spk": ["svoice"],
    "svoice/table8": ["svoice"],
    "ssgan": ["ssgan", "supervised"],
    "ssgan/vocals": ["ssgan_v", "lou_v", "gan_v", "eng_v"],
}
"""The rows of each table whose first seed's weights ship, to be heard."""
MOVED_DB = 0.05
"""A player's weights get eight bits unless that moves its score by this much."""
TERMS = {
    "mini_music": "Trained on MedleyDB songs: CC BY-NC-SA 4.0.",
    "mir1k": "Trained on MIR-1K, which its makers offer for research, with no licence.",
    "pooled_songs": "Trained on MIR-1K (for research, with no licence), MedleyDB songs "
    "(CC BY-NC-SA 4.0) and CC0 songs: for non-commercial research.",
    "mini_events": "Trained on ESC-10 clips: CC BY 3.0.",
    "mini_speech": "Trained on LibriSpeech: CC BY 4.0.",
}


def models_to_ship() -> dict[str, Run]:
    """The run of each shipped model and player, by its place in `checkpoints/`."""
    places = {path.stem: shipped_run(path.stem) for path in CHECKPOINTS.glob("*.json")}
    for name, rows in PLAYERS.items():
        table = show.Table.load(name)
        runs = (table[row][0].run.but(trial={}) for row in rows)
        places |= {f"players/{run.key}": run for run in runs}
    return places


def threshold() -> str:
    """The output levels above which `--speakers auto` counts three, four and five speakers."""

    def levels(count: int) -> dict[int, np.ndarray]:
        trial = {"speakers": count, "split": "valid", "levels": True}
        (record,) = results([shipped_run(speakers.COUNTER).but(trial=trial)])
        return {k: record.scores.values[name][:, 0] for k, name in LEVELS.items()}

    found = counting.calibrate_outputs({k: levels(k) for k in speakers.NAMES})
    return json.dumps({"level_db": {k: round(v, 4) for k, v in found.items()}}) + "\n"


def picture() -> None:
    """The README's figure."""
    plt.switch_backend("agg")  # which shows nothing, and leaves the figure open
    show.ranking(show.Table.load("guso"), against="l2_freq")
    plt.savefig(path := DATA / "ranking.png", dpi=100, facecolor="white")
    Image.open(path).convert("RGB").quantize().save(path, optimize=True)  # a third of the size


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


def add(folder: Path, results: Path) -> None:
    """Put a folder's records and tables among those in `results`, in the place of any alike."""
    new = {path.stem: path for path in folder.glob("*.json")}
    check_commits(new.values())
    records = shipped.every(results) | new
    shipped.write(results, {key: each.read_bytes() for key, each in records.items()})
    if (folder / "tables").exists():
        shutil.copytree(folder / "tables", results / "tables", dirs_exist_ok=True)


def asked_by(page: Path) -> set[str]:
    """The keys that a notebook looks up among the book's records."""
    plt.switch_backend("agg")
    with (
        tempfile.TemporaryDirectory() as empty,
        chdir(empty),
        redirect_stdout(io.StringIO()),
        mock.patch.object(shipped, "find", wraps=shipped.find) as find,
    ):
        runpy.run_path(str(page))
    plt.close("all")
    return {call.args[0] for call in find.call_args_list}


def keep_only(keys: set[str], results: Path) -> set[str]:
    """Remove every other record, but for those that these start from. Returns the removed keys."""
    records, kept = shipped.every(results), set()
    for key in keys & records.keys():
        run: Run | None = Record.load(records[key]).run
        while run:
            kept.add(run.key)
            run = run.prerequisite
    shipped.write(results, {key: x.read_bytes() for key, x in records.items() if key in kept})
    return records.keys() - kept


def released(commit: str) -> dict[str, bytes]:
    """The files of `results/` at a release, by their paths in that folder."""
    archive = subprocess.check_output(["git", "archive", f"{commit}:data/results"], cwd=DATA.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        return {x.name: files.extractfile(x).read() for x in files if x.isfile()}


def retire() -> None:
    """Keep each released record that the book has dropped, for the tables that users have saved."""
    files = {name: text for commit in RELEASES for name, text in released(commit).items()}
    records = {name.removesuffix(".json"): x for name, x in files.items() if "/" not in name}
    current = shipped.every(RESULTS)
    shipped.write(RETIRED, {key: text for key, text in records.items() if key not in current})


def score_moved(run: Run, path: Path) -> float:
    """How far a checkpoint's score is from that in its run's record."""
    model, task = models.load(path), run.task
    corpus = run.open_corpus(model.sample_rate, model.channels)
    with torch.no_grad():
        found = task.scorer(run.but(sdr_only=True), model, corpus).score().weighted(task.metric)
    recorded = Record.load(shipped.find(run.key, RESULTS))
    return abs(float(task.aggregate(found)) - recorded.test_score)


def save(place: str, run: Run, model: models.Separator) -> None:
    note = f"Run {run.key}. {TERMS[run.corpus]}"
    note += f" {TERMS['mini_events']}" * ("noisy" in run.corpus_options)
    path, is_player = CHECKPOINTS / f"{place}.safetensors", place.startswith("players/")
    model.scored_with = run.postfilter if is_player else ""
    models.save(model, path, half=True, int8=is_player, note=note)
    if is_player and score_moved(run, path) >= MOVED_DB:
        models.save(model, path, half=True, note=note)


def replace_models(places: dict[str, Run], folder: Path) -> None:
    """A model that was not trained again keeps its file, which other runs may start from."""
    for place, run in places.items():
        if (folder / f"{run.key}.safetensors").exists():
            save(place, run, trained_model(run, folder=folder))
        start = run.prerequisite if run.corpus != "mir1k" else None  # which few machines replay
        if start and (path := folder / f"{start.key}.safetensors").exists():
            shutil.copy(path, DATA.parent / "tests" / "training" / "starts")  # for the replays
    for path in folder.glob("speaker_networks/*.safetensors"):
        shutil.copy(path, CHECKPOINTS / "speaker_networks")
    for path in CHECKPOINTS.glob("players/*"):
        if f"players/{path.stem}" not in places:
            path.unlink()


def main(folder: Path) -> None:
    add(folder, RESULTS)
    replace_models(places := models_to_ship(), folder)
    speakers.THRESHOLD.write_text(threshold())
    picture()
    pages = [path for path in DATA.parent.glob("book/**/*.py") if ".ipynb_" not in str(path)]
    with pool(devices.cores()) as workers:
        asked = set().union(*workers.map(asked_by, pages))
    removed = keep_only(asked | {run.key for run in places.values()}, RESULTS)
    retire()
    print(f"Removed {len(removed)} records that no notebook asks for:", *sorted(removed), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
