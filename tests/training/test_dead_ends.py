"""Whatever is damaged, missing or foreign in a folder of runs is made again, or named."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest

from lossbench import compare
from lossbench.cli import main
from lossbench.show import report
from lossbench.study import Study, Table
from lossbench.training import Run, results, trained_model
from lossbench.training.stored import state
from lossbench.training.stored.files import Files

RUN = Run(preset="smoke", sdr_only=True, model_options={"hidden": 2, "n_fft": 64, "hop": 32})
FILES = Files(Path("runs"), RUN)
COMPARE = ["compare", "l1_time", "--preset", "smoke", "--out", "out"]


@pytest.fixture
def train(capsys):
    """Runs `lossbench train`, and gives its status and its one line of complaint, if any."""

    def train(*flags):
        Path("run.json").write_text(json.dumps(RUN.to_dict()))
        status, lines = main(["train", "run.json", *flags]), capsys.readouterr().err.splitlines()
        assert len(lines) == status
        return "".join(lines)

    return train


@pytest.mark.slow
def test_an_interrupted_report_is_finished_but_no_other_table_is_replaced(monkeypatch, capsys):
    def interrupt(path):
        if path.suffix == ".html":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(report, "sweep", interrupt)
        assert main(COMPARE) == 130 and Path("out/table.csv").exists()
    assert main(COMPARE) == 0
    Path("out/report.html").unlink()
    Path("out/table.csv").write_text("my own")
    assert main(COMPARE) == 1 and "table.csv exists" in capsys.readouterr().err
    assert Path("out/table.csv").read_text() == "my own"


def test_a_table_whose_older_seeds_lack_a_metric_shows_the_others():
    study = Study(task="universal", preset="smoke", seeds="0,1")
    older = study.table("mine", {"pit": study.base})["pit"][1].run
    fields = json.loads((path := Files(Path("runs"), older).record).read_text())
    del fields["scores"]["values"]["lost_rate"]
    path.write_text(json.dumps(fields))
    table = Table.load("mine", "runs")
    assert "pit,hole_rate" in table.csv() and "pit,lost_rate" not in table.csv()
    with pytest.raises(ValueError, match=rf"{older.key}\.json is older .* Delete it"):
        table.score("pit", "lost_rate")


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_lost_checkpoint_is_named_and_trained_again(damage, train, capsys):
    train()
    damage(FILES.model)
    assert f"{FILES.model} is missing or damaged. --retrain" in train()
    assert main(["separate", "a.wav", "--model", str(FILES.model), "--out", "out"]) == 1
    said = capsys.readouterr().err
    assert str(FILES.model) in said and "Train its run again, with retrain" in said
    assert not train("--retrain") and trained_model(RUN)
    damage(FILES.model)
    results([RUN.but(trial={"spectral": True})])  # which needs the weights
    assert FILES.is_finished()


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda text: text[:500], "Delete it to train"),
        (lambda text: "[]", "Delete it to train"),
        (lambda text: text.replace('"items":["', '"items":["more","'), "Delete it to train"),
        (lambda text: text.replace('"model":"jumx"', '"model":"theirs"'), "same declarations"),
        (lambda text: text.replace('"seed":0', '"seed":1'), "another run. Move it away"),
    ],
)
def test_a_damaged_or_foreign_record_is_named_with_its_remedy(change, remedy, train):
    train()
    FILES.record.write_text(change(FILES.record.read_text()))
    assert FILES.record.name in (said := train()) and remedy in said


def test_a_foreign_unfinished_run_is_named_with_its_remedy(train):
    state.save(FILES.state, {"log": {"step": 1}, "trainer": {}})
    assert f"{FILES.state.name} is damaged. Delete it" in train()


@pytest.mark.parametrize("rows", [{}, [], {"a": {"runs": [], "postfilter": None}}])
def test_a_damaged_table_is_named_with_its_remedy(rows, capsys):
    Path("runs/tables").mkdir(parents=True)
    Path("runs/tables/t.json").write_text(json.dumps({"format": 1, "rows": rows}))
    assert main(["results", "t", "--runs", "runs"]) == 1
    assert "t.json is damaged. Delete it" in capsys.readouterr().err


def test_a_read_only_folder_gives_its_report_and_refuses_new_runs(monkeypatch, capsys):
    """Permissions do not stop root, so the system's refusal is played here."""
    assert main(COMPARE) == 0
    shutil.rmtree("out")

    def touch(path, *given, touch=Path.touch):
        if "runs" in path.parts:
            raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))
        touch(path, *given)

    monkeypatch.setattr(Path, "touch", touch)
    assert main(COMPARE) == 0 and Path("out/report.html").exists()
    with pytest.raises(ValueError, match=r"Cannot write in \S*runs: choose another"):
        compare("l2_time", preset="smoke")
