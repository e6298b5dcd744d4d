"""`lossbench doctor --report`, on the CPU."""

import json
import os
import runpy
import subprocess
import venv
from importlib import metadata
from pathlib import Path

import pytest
import torch
from packaging.requirements import Requirement

from lossbench import losses, models
from lossbench._core.files import ROOT
from lossbench._doctor import agreement, report
from lossbench._doctor.works import WORKS
from lossbench.cli import main

PACKAGES = "torch", "numpy", "scipy", "safetensors", "filelock", "tqdm", "soundfile", "soxr"
CPU = torch.device("cpu")


def environment_of(packages):
    """A new environment, with links to these packages and what they require. Gives its python."""
    venv.create("small", symlinks=True)
    (site,) = Path("small").glob("lib/*/site-packages")
    pending, linked = list(packages), {"lossbench": ROOT / "lossbench"}
    while pending:
        found = metadata.distribution(pending.pop())
        tops = {file.parts[0] for file in found.files} - {"..", "__pycache__"}
        if not tops <= linked.keys():
            linked |= {top: found.locate_file(top) for top in tops}
            required = map(Requirement, found.requires or ())
            pending += [
                x.name for x in required if not x.marker or x.marker.evaluate({"extra": ""})
            ]
    for name, target in linked.items():
        (site / name).symlink_to(target)
    return "small/bin/python"


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.slow
def test_the_report_runs_with_only_eight_packages(monkeypatch):
    for name in "PYTHONPATH", "LOSSBENCH_CACHE":
        monkeypatch.delenv(name, raising=False)
    python = environment_of(PACKAGES)
    assert subprocess.run([python, "-c", "import pandas"], capture_output=True).returncode
    command = [python, "-m", "lossbench", "doctor", "--report", "cpu.json", "--device", "cpu"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr
    steps = {(x["group"], x["name"]): x for x in json.loads(Path("cpu.json").read_text())["steps"]}
    skipped = {name for (_, name), each in steps.items() if each["status"] != "passed"}
    assert skipped == {
        "loss jnd",
        "loss surrogate",
        "loss log_wmse",
        "model convtasnet",
        "model hdemucs",
    }
    assert len(steps) == len(losses.names(unlisted=True)) + len(models.names()) + 7 + 3 * len(WORKS)
    cost = steps["cost", "mixit at paper"]["measured"]
    assert cost["seconds_a_step"] > 0 and cost["peak_bytes"] > 1e8 and 0 < cost["waiting_share"] < 1
    for name in "pit", "mixit", "multi_stft", "training step":
        assert list(steps["peers", name]["measured"]["times_as_fast"]) == ["plain"]


def test_a_step_that_fails_dies_or_hangs_is_recorded_and_the_rest_go_on(monkeypatch, tmp_path):
    Path("some_steps.py").write_text(
        "import os, time\n"
        "def fails(device): raise RuntimeError('no kernel')\n"
        "def dies(device): os._exit(3)\n"
        "def hangs(device): time.sleep(600)\n"
        "def passes(device): return {'device': str(device)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import some_steps

    todo = {("x", k): vars(some_steps)[k] for k in ("fails", "dies", "passes", "hangs")}
    entries = report.write(Path("r.json"), CPU, todo | {("x", "late"): some_steps.passes})
    failed = next(entries)
    saved = json.loads(Path("r.json").read_text())["steps"]
    assert [each["status"] for each in saved] == ["failed"] + ["not run"] * 4
    assert "some_steps.py" in failed["traceback"] and str(tmp_path) not in failed["traceback"]
    assert "status 3" in next(entries)["error"] and next(entries)["measured"] == {"device": "cpu"}
    monkeypatch.setattr(report, "MOST_STEP_SECONDS", 0.5)
    assert "stopped after" in next(entries)["error"]
    monkeypatch.setattr(report, "MOST_SECONDS", 0)
    assert next(entries)["status"] == "not run"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda x: 1.01 * x, "value is off by 0.01"),
        (lambda x: 1.1 * x - 0.1 * x.detach(), "gradient by 0.1"),
        (lambda x: x / (not torch.is_autocast_enabled("cpu")), "not finite"),
    ],
)
def test_a_device_that_disagrees_fails(fault, words):
    def compute(device, dtype):
        leaf = torch.ones(9, dtype=dtype, requires_grad=True)
        return (fault(leaf) if dtype == torch.float32 else leaf), [leaf]

    with pytest.raises(AssertionError, match=words):
        agreement.compared(compute, CPU)


def test_no_other_file_is_replaced(capsys):
    Path("notes.json").write_text("{}")
    assert (
        main(["doctor", "--report", "notes.json"]) == 1 and "no report" in capsys.readouterr().err
    )


def test_the_page_shows_every_kept_report():
    script = runpy.run_path(str(ROOT / "data" / "devices" / "tabulate.py"))
    kept = script["reports"]()
    assert kept and script["tables"](kept) in script["PAGE"].read_text(), "run: tabulate.py"
    as_a_gpu = kept[0] | {"origin": kept[0]["origin"] | {"device": "cuda"}}
    assert "No report is from a GPU" not in (text := script["tables"]([as_a_gpu]))
    assert "| `svoice` | `paper` |" in text
