import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from lossbench import losses, models, show
from lossbench.cli import main


def test_help_does_not_import_torch():
    command = [sys.executable, "-X", "importtime", "-m", "lossbench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "separate" in done.stdout and "argparse" in done.stderr and "torch" not in done.stderr


def test_the_headline_table_is_complete_and_the_best_loss_clears_the_floor(capsys):
    assert main(["results", "guso", "--csv"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("condition,metric,mean,low,high,seeds\n")
    rows = {r["condition"]: r for r in csv.DictReader(io.StringIO(text)) if r["metric"] == "sdr"}
    seeds = {name: row["seeds"] for name, row in rows.items()}
    names = show.published("guso/table4").index
    assert len(names) == 18 and set(names) < set(losses.names())
    assert seeds == dict.fromkeys(names, "6") | {"mixture": "0", "irm": "0", "equaliser": "0"}
    assert all(float(r["low"]) < float(r["mean"]) < float(r["high"]) for r in rows.values())
    best = max(float(rows[name]["mean"]) for name in names)
    assert float(rows["mixture"]["mean"]) + 2 <= best < float(rows["irm"]["mean"])


def test_the_benchmark_resolves_a_quarter_of_a_decibel(capsys):
    assert main(["results", "guso", "--against", "l2_freq", "--csv"]) == 0
    lines = csv.DictReader(io.StringIO(capsys.readouterr().out))
    gaps = [x for x in lines if x["metric"] == "sdr" and x["condition"] in losses.names()]
    halves = sorted(float(x["high"]) - float(x["mean"]) for x in gaps)
    assert len(halves) == 17 and halves[8] <= 0.25


def test_the_adversarial_table_is_complete_and_its_models_learn(capsys):
    assert main(["results", "adversarial_pit", "--csv"]) == 0
    lines = csv.DictReader(io.StringIO(capsys.readouterr().out))
    rows = {(line["condition"], line["metric"]): line for line in lines}
    names = show.published("adversarial_pit/table3").index.drop(["mixture", "irm"])
    assert len(names) == 14 and "dcase" in names
    for metric in "si_snr_i", "si_snr_s", "hole_rate":
        assert all(float(rows[k, metric]["low"]) < float(rows[k, metric]["high"]) for k in names)
    mean = {
        name: float(row["mean"]) for (name, metric), row in rows.items() if metric == "si_snr_i"
    }
    assert min(mean["pit"], mean["ctx_wave"]) > mean["filter_bank"] + 0.5
    assert mean["pass_through"] <= 0 < float(rows["pass_through", "si_snr_i_paper"]["mean"]) - 3
    assert all(rows[name, "si_snr_i"]["seeds"] == "3" for name in names)


def test_fine_tuning_with_discriminators_keeps_a_separator_that_separates():
    table = show.Table.load("adversarial_pit/finetuned")
    names = show.published("adversarial_pit/table3").index.drop(["mixture", "irm", "dcase"])
    assert set(table.trained) == {*names, "missing_energy"}
    starts = [each.run.prerequisite for each in table["pit"]]
    assert len(set(starts)) == 3
    assert all([each.run.prerequisite for each in table[k]] == starts for k in table.trained)
    best = "ctx_stft+ctx_wave+inst_stft+inst_wave+pit"
    assert table.difference(best, "filter_bank").mean >= 1
    assert table.difference(best, "pit").mean >= -0.5


def test_mixit_alone_reaches_4_db(capsys):
    assert main(["results", "mixit", "--csv"]) == 0
    lines = csv.DictReader(io.StringIO(capsys.readouterr().out))
    rows = {(line["condition"], line["metric"]): line for line in lines}
    for name in "supervised", "semi_supervised", "unsupervised":
        for row in (rows[name, metric] for metric in ("msi", "ss", "momi")):
            assert float(row["low"]) < float(row["high"]) and row["seeds"] == "3"
    assert float(rows["unsupervised", "msi"]["mean"]) >= 4
    assert show.Table.load("mixit").first.run.corpus == "mini_events"


def sdr_rows(table, capsys):
    assert main(["results", table, "--csv"]) == 0
    lines = csv.DictReader(io.StringIO(capsys.readouterr().out))
    return {line["condition"]: line for line in lines if line["metric"] == "sdr"}


def test_ssgan_clears_the_floor_and_has_its_ablations(capsys):
    rows = sdr_rows("ssgan", capsys)
    assert float(rows["ssgan"]["mean"]) >= float(rows["mixture"]["mean"]) + 0.5
    assert {"ssgan_v", "lou_v", "gan_v", "eng_v"} < sdr_rows("ssgan/vocals", capsys).keys()


def test_the_losses_beyond_the_thesis_are_cross_validated_as_the_benchmark_is(capsys):
    old, rows = sdr_rows("guso", capsys), sdr_rows("guso/beyond", capsys)
    runs = sorted(row["seeds"] for name, row in rows.items() if name not in old)
    assert runs == ["3"] * 5 + ["6"] * 12 and show.Table.load("guso/beyond").folds == 3
    assert rows["l2_freq"] == old["l2_freq"]


def test_results_lists_the_tables_and_prints_one(capsys):
    assert main(["results"]) == main(["results", "guso/wiener"]) == 0
    assert {"guso", "guso/scale", "softmax+wiener"} < set(capsys.readouterr().out.split())
    assert main(["results", "gusto"]) == 1
    assert "Did you mean 'guso'" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_train_writes_a_model_that_loads(encoding):
    settings = {"preset": "smoke", "sdr_only": True, "model_options": {"hidden": 6}}
    Path("run.json").write_text(json.dumps(settings), encoding)
    assert main(["train", "run.json"]) == 0
    assert models.load(next(Path("runs").glob("*.safetensors"))).config["hidden"] == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"los": "psa"}', "Did you mean 'loss'"),
        ('{"steps": "many"}', "steps must be a whole number"),
        ('{"seed": 1, "seed": 2}', "'seed' is set twice"),
        ('{"seed": 1,}', "line 1 column 12"),
        ("[3]", "mapping of settings"),
        ('{"preset": "paper"}', "needs the path of its folder"),
        ('{"model_options": {"hidden": "wide"}}', "hidden"),
        ('{"loss": "multi_stft", "loss_options": {"n_ffts": 5}}', "n_ffts"),
    ],
)
def test_a_bad_run_file_gets_one_line(text, words, capsys):
    Path("run.json").write_text(text)
    assert main(["train", "run.json"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not Path("runs").exists()


def test_the_losses_import_nothing_heavy_but_torch():
    code = "import torch, sys; old = set(sys.modules); from lossbench import losses; "
    code += "print(*{k.split('.')[0] for k in set(sys.modules) - old} - sys.stdlib_module_names)"
    added = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {k for k in added if not k.startswith("_sysconfigdata")} <= {"lossbench", "cloudpickle"}
