"""`compare` with a loss's arguments, a schedule, a metric and a discriminator of one's own."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from lossbench import check, compare, data, losses
from lossbench._core import user_code
from lossbench._core.files import ROOT
from lossbench.baselines import Equaliser
from lossbench.cli import main
from lossbench.losses import typed
from lossbench.separate import postfiltered
from lossbench.training import Record, Run, results, trained_model

MINE = """
import torch

def scaled(estimate, target, level=1.0, power=1):
    return (estimate.float() - level * target.float()).abs().pow(power).mean()

class Scaled(torch.nn.Module):
    def __init__(self, level=1.0):
        super().__init__()
        self.level = level

    def forward(self, estimate, target):
        return scaled(estimate, target, self.level)

def error(estimate, target):
    return (estimate - target).square().mean()

error.higher_is_better = False
"""


@pytest.fixture(autouse=True)
def mine():
    Path("mine.py").write_text(MINE)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mine.py:scaled(level=3, power=2)", 25),
        ("mine.py:Scaled ( level = -1 )", 3),
        ("mine.py:scaled + 2*l1_time(level=3)", 7),
        ("log_l1_time(pooled=true)", 0),
        ("a (1)/mine.py:scaled()", 1),
    ],
)
def test_typed_arguments_reach_the_loss(text, value):
    Path("a (1)").mkdir()
    Path("a (1)/mine.py").write_text(MINE)
    name, arguments = typed.parsed(text)
    loss = losses.get(name, **typed.as_options(name, arguments))
    assert loss(torch.ones(1, 1, 9), 2 * torch.ones(1, 1, 9)) == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mine.py:scaled(levle=3)", "Did you mean 'level'"),
        ("mine.py:scaled(3)", "Arguments go last"),
        ("mine.py:scaled(level=1, level=2)", "Arguments go last"),
        ("l1_time(a=1)+l2_time", "Arguments go last"),
        ("l1_time(a=1)", "Unknown option of l1_time 'a'"),
    ],
)
def test_bad_arguments_are_named(text, words):
    with pytest.raises(ValueError, match=words):
        check(text)


def test_an_argument_is_never_run():
    assert typed.parsed("l1_time(a=open('made', 'w'))")[1] == {"a": "open('made', 'w')"}
    assert not Path("made").exists()


def test_a_sweep_takes_the_best_in_validation_and_the_table_says_so(capsys):
    flags = "--sweep power=4,1,2 --preset smoke --steps 20 --jobs 1 --out out"
    assert main(["compare", "mine.py:scaled(level=1)", *flags.split()]) == 0
    tried = [Record.load(path) for path in Path("runs").glob("jumx-scaled*.json")]
    best = max(tried, key=lambda each: each.validation_score).run.loss_options["arguments"]["power"]
    remark = f"In scaled(level=1, power={best}), power was chosen on validation data, from 4, 1, 2."
    assert len(tried) == 3 and best != 4 and remark in capsys.readouterr().out
    for name in "table.tex", "methods.tex", "paper.tex", "report.html":
        assert remark in Path("out", name).read_text()
    (table,) = Path("runs/tables/compare").iterdir()
    assert main(["results", f"compare/{table.stem}", "--runs", "runs"]) == 0
    assert remark in capsys.readouterr().out


def test_a_loss_is_told_its_progress():
    def scheduled(estimate, target, progress):
        return progress + 1e-9 * (estimate - target).abs().mean()

    (record,) = results([Run(preset="smoke", loss=user_code.register(scheduled), steps=5)])
    assert record.first_losses == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=1e-6)


def test_a_metric_and_a_target_of_ones_own_decide_the_verdict():
    asked = dict(metrics="mine.py:error", rank_by="error", target="drums")
    found = compare("l1_time", preset="smoke", jobs=1, **asked)
    errors = {}
    for name in found.table.trained:
        run = found.table[name][0].run
        model, errors[name] = trained_model(run), 0
        for _, mixture, sources in run.open_corpus().examples("test"):
            with torch.no_grad():
                mixed = model.analyse(mixture[None])
                drums = postfiltered(model(mixed), mixed, "softmask")[0, 1]
            errors[name] += float((drums - sources[1]).square().mean()) / 2
    gap = errors["l1_time"] - errors["l2_freq"]
    assert found.differences["l2_freq"].mean == pytest.approx(gap, rel=1e-3)
    assert found.scored.ranked() == sorted(errors, key=errors.get)
    assert "error of drums, where lower is better" in repr(found)


@pytest.mark.parametrize("asked", [{"target": "piano"}, {"rank_by": "snr"}, {"sweep": "a=1,2"}])
def test_a_bad_request_stops_before_it_trains(asked):
    with pytest.raises(ValueError, match="Unknown"):
        compare("l1_time", preset="smoke", **asked)
    assert not list(Path("runs").glob("*.json"))


def test_the_equaliser_has_one_mask_for_all_frames_and_takes_stereo():
    corpus = data.load("embedded_music", channels=2)
    mask = Equaliser(corpus)(torch.randn(1, 2, 8000)).mask
    assert mask.std((2, 3)).max() < 1e-6 and mask.sum(1)[..., :300].min() > 0.999
    assert mask[0, 2, 0, 0, 5] > 10 * mask[0, 2, 0, 0, 200]  # the bass, at 78 Hz and at 3 kHz


@pytest.mark.slow
def test_the_manuals_discriminator_trains_and_gets_a_report():
    page = (ROOT / "book/start/own_experiment.md").read_text()
    (script,) = re.findall(r"(?s)```python\n(.*?)```", page[page.index("## Your discriminator") :])
    Path("gan.py").write_text(script.replace('preset="cpu"', 'preset="smoke", steps=30, jobs=1'))
    done = subprocess.run([sys.executable, "gan.py"], capture_output=True, text=True)
    assert not done.returncode, done.stderr
    records = [json.loads(path.read_text()) for path in Path("runs").glob("jumx*.json")]
    plain, gan = sorted(records, key=lambda each: len(each["curves"]))
    assert sum(gan["curves"]["discriminator"][-5:]) < sum(gan["curves"]["discriminator"][:5])
    assert gan["validation"]["sdr"] != plain["validation"]["sdr"] and Path("gan/paper.tex").exists()
