import pickle
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from loky.backend.reduction import dumps
from torch import nn

from lossbench import audio, compare, losses, metrics, show
from lossbench._core import user_code
from lossbench._core.fingerprint import fingerprint
from lossbench.cli import main
from lossbench.losses.own import named, splits_by_source
from lossbench.separate import postfiltered
from lossbench.show.report import Comparison
from lossbench.training import Record, Run, results, trained_model

MINE = """
import torch
POWER = 1

def helper(x):
    return x.abs() ** POWER

def my_loss(estimate, target):
    return helper(estimate.float() - target.float()).mean()

def other(estimate, target):
    return 0
"""


def l1(estimate, target):
    return (estimate.float() - target.float()).abs().mean()


class Net(nn.Module):
    def __init__(self, sources):
        super().__init__()
        self.filters = nn.Conv1d(1, sources, 9, padding="same")

    def forward(self, mixture):
        return self.filters(mixture)


def records(pattern="*"):
    return [Record.load(path) for path in sorted(Path("runs").glob(f"{pattern}.json"))]


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("import torch", "# a comment\n\nimport torch", True),
        ("return 0", "return 1", True),
        ("POWER = 1", "POWER = 2", False),
        ("x.abs()", "x.exp()", False),
        (".mean()", ".sum()", False),
    ],
)
def test_a_name_changes_with_the_code_that_the_loss_reaches(old, new, same):
    names = []
    for text in MINE, MINE.replace(old, new):
        Path("mine.py").write_text(text)
        names.append(user_code.register("mine.py:my_loss"))
    assert (names[0] == names[1]) == same and re.fullmatch(r"my_loss@\w{10}", names[0])


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda e, t: k * l1(e, t),
        lambda k: partial(torch.dist, p=k),
        lambda k: nn.HuberLoss(delta=k),
        lambda k: nn.BCELoss(torch.full((3,), k).bfloat16()),
        lambda k: torch.autocast("cpu")(lambda e, t, power=k: e**power),
        lambda k: losses.get("dissimilarity", gamma=k),
    ],
)
def test_closures_options_and_weights_count(make):
    assert fingerprint(make(1.0)) == fingerprint(make(1.0)) != fingerprint(make(2.0))


def test_a_file_beside_it_counts_and_another_process_agrees():
    Path("mine.py").write_text("import beside as b\ndef f(): return b.gain\ndef g(): import beside")
    script = "from lossbench._core.user_code import register\n"
    script += "print(*map(register, ['mine.py:f', 'mine.py:g']))"
    names = []
    for gain in 1, 22, 1:
        Path("beside.py").write_text(f"gain = {gain}")
        names.append(subprocess.check_output([sys.executable, "-B", "-c", script]).split())
    assert names[0] == names[2] and not set(names[0]) & set(names[1])


def test_the_command_trains_as_the_built_in_twin_does_and_again_after_an_edit(capsys):
    Path("mine.py").write_text(MINE)
    command = ["compare", "mine.py:my_loss", "l1_time", "--preset", "smoke", "--out", "out"]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert said.startswith("2 runs to train, in") and "a verdict needs three seeds" in said
    assert "Training 2 runs and scoring 3 more on cpu" in said
    assert "cannot tell whether my_loss is better or worse than l1_time: +0.00" in said
    twin, mine = records("jumx*")
    assert mine.curves["separator"] == pytest.approx(twin.curves["separator"], rel=1e-4)
    table = pd.read_csv("out/table.csv").set_index(["condition", "metric"])
    score = mine.run.task.aggregate(mine.scores.values["sdr"])
    assert table["mean"]["my_loss", "sdr"] == pytest.approx(score, abs=1e-4)
    assert r"my\_loss & " in Path("out/table.tex").read_text()
    report = Path("out/report.html").read_text()
    assert report.count("data:image/png") == report.count("<figcaption>") == 3
    assert "<lossbench-player" in report
    assert not re.search(r"""(src|href)=["'](?!data:)""", report)

    assert main(command) == 1 and "report.html exists" in capsys.readouterr().err
    Path("mine.py").write_text(MINE.replace("POWER = 1", "POWER = 2"))
    assert main([*command, "--overwrite"]) == 0
    assert capsys.readouterr().out.startswith("1 run to train") and len(records("jumx*")) == 3


def test_a_record_of_your_own_code_opens_without_that_code(monkeypatch):
    run = Run(preset="smoke", loss=user_code.register(l1), sdr_only=True)
    results([run])
    monkeypatch.setattr(user_code, "KNOWN", {})
    assert records()[0].run == run
    with pytest.raises(ValueError, match="l1 is your own code"):
        results([run.but(seed=1)])


def test_workers_get_the_code_as_it_was_when_it_was_named():
    Path("mine.py").write_text(MINE)
    small = dict(model_options={"hidden": 2}, steps=101, validate_every=101, sdr_only=True)
    mine = Run(preset="smoke", loss=user_code.register("mine.py:my_loss"), **small)
    Path("mine.py").write_text("raise SystemExit")
    one, other = results([mine, mine.but(loss="l1_time")], jobs=2)
    assert one.first_losses == pytest.approx(other.first_losses, rel=1e-4)


def test_recorded_losses_are_compared_without_training(capsys):
    """There are no real songs here, so a run that lacked its record would fail."""
    found = compare("l2_mask", "l2_freq", "l1_mask")
    assert isinstance(found, Comparison) and "has a record already" in capsys.readouterr().out
    assert found.verdicts == {"l2_freq": "worse", "l1_mask": "negligible"}
    assert found.differences["l2_freq"] == show.Table.load("guso").difference("l2_mask", "l2_freq")
    assert "l2_mask is worse than l2_freq: −1.3" in repr(found)
    assert "no weights for log_l2_time" in compare("log_l2_time").report.read_text()


@pytest.mark.parametrize(
    ("task", "model"), [("speech", Net), ("universal", None), ("music", Net(4))]
)
def test_other_tasks_and_your_own_model(task, model):
    found = compare(l1, task=task, model=model, preset="smoke")
    mine, usual = (found.table[name][0] for name in found.table.trained)
    assert mine.run.model == usual.run.model and mine.run.model.startswith(
        "Net" if model else "unet"
    )
    assert mine.run.loss_options == ({} if task == "music" else {"per_source": True})
    assert np.isfinite(found.differences[usual.run.loss].mean)


@pytest.mark.filterwarnings("ignore:.*weight_norm.*deprecated")
@pytest.mark.parametrize("norm", [nn.utils.weight_norm, nn.utils.parametrizations.weight_norm])
def test_a_built_module_with_weight_norm_trains_here_and_in_a_worker(norm):
    network = nn.Sequential(norm(nn.Conv1d(1, 4, 9, padding="same")))
    mixture = torch.randn(1, 1, 99)
    before = network(mixture)
    run = compare(l1, model=network, preset="smoke", jobs=1).table["l1"][0].run
    assert not torch.allclose(trained_model(run)(mixture).wave[:, :, 0], before)
    assert torch.equal(network(mixture), before)  # a copy was trained

    received = pickle.loads(dumps(user_code.code_of(run.model)))
    (sent,) = [code for _, name, code, _ in received if name == run.model]
    assert torch.equal(sent(mixture), before)
    sent(mixture).sum().backward()
    assert all(weight.grad.any() for weight in sent.parameters())


def test_a_loss_that_pools_its_sources_is_tried_in_every_order():
    def active_only(e, t):
        heard = t.any(-1)
        return ((e - t).abs().mean(-1) * heard).sum() / heard.sum().clamp_min(1)

    for loss in active_only, lambda e, t: l1(e, t).log(), lambda e, t: l1(e[:, 3], t[:, 3]):
        assert not splits_by_source(user_code.register(loss), 4)


def test_an_edited_helper_is_read_again_and_sums_take_your_loss_anywhere():
    Path("mine.py").write_text("from helping import gain\ndef f(e, t): return gain * e.mean()")
    for gain in 2, 3:
        Path("helping.py").write_text(f"gain = {gain}")
        loss = losses.get(named("mine.py:f + 10*l1_time + 100*mine.py:f"))
        assert loss(torch.ones(1, 1, 9), torch.zeros(1, 1, 9)) == 101 * gain + 10
    assert len(losses.declaration("f@123456789e+psa").parts) == 2


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_scripted_function_counts_by_its_code():
    names = []
    for k, power in enumerate([2, 2, 3]):
        Path(f"m{k}.py").write_text(
            f"import torch\n@torch.jit.script\ndef f(e, t): return e**{power}"
        )
        names.append(user_code.register(f"m{k}.py:f"))
    assert names[0] == names[1] != names[2]


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        (["l2_freq"], {}, "two different losses"),
        ([lambda e, t: l1(e, t).detach()], {}, "cannot train. It gives the estimate no gradient"),
        ([l1], {"seed": 1}, "Did you mean 'seeds'"),
        ([l1], {"model": Net(3)}, r"must return \(2, 4, 1, 8000\); got \(2, 3, 8000\)"),
        ([l1], {"model": "unett"}, "Did you mean 'unet'"),
        ([3], {}, "Unknown loss"),
    ],
)
def test_a_bad_comparison_stops_before_it_trains(arguments, settings, words):
    with pytest.raises(ValueError, match=words):
        compare(*arguments, preset="smoke", **settings)
    assert not records()


def test_a_folder_of_your_own_stems_in_any_format():
    for k, (kind, rate) in enumerate([("wav", 48000), ("flac", 44100), ("ogg", 22050)] * 2):
        song = Path("stems", f"Song {k}: <b>")
        for name, channels in (
            ("Lead Vocal", 1),
            (f"{song.name} - Guitar", 2),
            ("2nd", 1),
            ("mix", 2),
        ):
            wave = 0.1 * torch.randn(channels, rate * (1 + channels))
            audio.write(song / f"{name}.{kind}", wave, rate)
        (song / "notes.txt").touch()
    found = compare("l1_time", data="stems", preset="smoke")
    scores = found.table.first.scores
    assert scores.sources == ["guitar", "lead_vocal", "source_2nd"] and len(scores.items) == 2
    assert "<b>”" not in found.report.read_text()
    (song / "2nd.ogg").unlink()
    with pytest.raises(ValueError, match="found 0 for source_2nd"):
        compare("l1_time", data="stems", preset="smoke")


def test_latex_keeps_text_as_text(capsys):
    table = show.Table.load("guso")
    odd = show.Table({r"\input{x}_&%": table.rows["l2_freq"]})
    assert r"\textbackslash{}input\{x\}\_\&\% & 3.83" in show.text.latex(odd)
    assert "\n'=1+1,sdr," in show.Table({"=1+1": table.rows["l2_freq"]}).csv()
    assert main(["results", "guso", "--latex"]) == 0
    assert capsys.readouterr().out.count(r"\\") == 22


@pytest.mark.parametrize("task", ["music", "speech"])
def test_further_metrics_are_those_of_the_trained_models(task):
    asked = dict(task=task, preset="smoke", metrics="bleedless,hole_rate")
    found = compare("l2_time+asymmetric_mel", "l2_time", **asked)
    run = found.table["l2_time"][0].run
    model = trained_model(run)
    example = next(run.open_corpus().examples("test"))
    with torch.no_grad():
        mixture = model.analyse(example.mixture[None])
        stems = postfiltered(model(mixture), mixture, run.postfilter)[0]
    if task == "speech":
        stems = stems[
            metrics.matched_si_snr(stems[None, :, 0], example.sources[None, :, 0]).order[0]
        ]
    expected = metrics.bleedless(stems[:, 0], example.sources[:, 0], sample_rate=16000)
    recorded = found.metrics["bleedless"]["l2_time"][0].scores.values["bleedless"][0]
    assert recorded == pytest.approx(expected.numpy(), abs=0.01)
    for text in repr(found), found.report.read_text():
        assert "bleedless (0 to 100" in text and "hole_rate (per cent" in text
    assert "fullness" in set(pd.read_csv(found.report.with_name("table.csv")).metric)
