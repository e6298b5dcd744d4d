"""Sizes past the limits are refused at once, in one short line.

Whatever could take all the memory runs in a process of its own, under a cap on memory and time.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from safetensors.torch import save_file

from lossbench import losses, models
from lossbench._core import limits
from lossbench._core.errors import InputError
from lossbench._core.files import ROOT
from lossbench._core.options import check_options, options_of
from lossbench.data.reader import CORPORA
from lossbench.models import presets
from lossbench.training import Run
from lossbench.training.parts import OBJECTIVES, recipes

CAPPED = """
import contextlib, io, json, resource, sys
from lossbench import data, judges, losses, models, study, training
from lossbench._core.errors import InputError
from lossbench.cli import main

size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**30,) * 2)
said = {}
for name, case in json.load(sys.stdin).items():
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            status = main(case) if isinstance(case, list) else eval(case)
        except InputError as error:
            status = print(error, file=sys.stderr) or 1
        except Exception as error:
            status = repr(error)[:300]
    said[name] = str(status)[:300], errors.getvalue()
print(json.dumps(said))
"""


def smoke(**settings):
    return json.dumps({"preset": "smoke"} | settings)


def sized(model, **options):
    return smoke(model=model, model_options=options)


CONTEST = dict(model="unet", objective="adversarial_pit")
RUN_FILES = {
    "batch_size": (smoke(batch_size=10**9), "batch_size must be at most 65,536"),
    "seconds": (smoke(seconds=264600), "seconds must be at most 600"),
    "a long and large batch": (smoke(batch_size=60000, seconds=500), "samples in a batch"),
    "seed": (smoke(seed=10**20), "seed must be at most"),
    "steps": (smoke(steps=10**12), "steps must be at most 1,000,000,000"),
    "steps past a float": (smoke(steps=10**400), "steps must be at most"),
    "steps as a float": ('{"steps": 1e400}', "steps must be at most"),
    "steps past Python": ('{"steps": 1' + "0" * 9999 + "}", "10000 digits"),
    "hidden": (sized("jumx", hidden=10**6), "hidden must be at most 16,384"),
    "n_fft": (sized("jumx", n_fft=2**30), "n_fft must be at most 131,072"),
    "wide and deep": (sized("jumx", hidden=4096, layers=64), "2,000,000,000 weights"),
    "levels": (sized("unet", widths=[8] * 40), "at most 12 items"),
    "dilation": (sized("tdcnpp", blocks=40), "blocks must be at most 20"),
    "pairs": (sized("svoice", pairs=10**4), "pairs must be a whole number from 1 to 64"),
    "a loss's n_ffts": (smoke(loss="multi_stft", loss_options={"n_ffts": [2**30]}), "131,072"),
    "width": (smoke(**CONTEST, objective_options={"width": 1000}), "width must be at most 16"),
    "critics": (
        smoke(model="ssgan", objective="ssgan", objective_options={"widths": [16384] * 2}),
        "networks of ssgan would have more than",
    ),
    "sources": (smoke(corpus_options={"sources": 4}), "sources"),
    "own sources": (smoke(corpus="stems", data=".", corpus_options={"sources": 4}), "a list"),
    "nested lists": ("[" * 100_000 + "]" * 100_000, "nested more than 32"),
    "nested options": ('{"trial":' * 500 + "1" + "}" * 500, "nested more than 32"),
    "many keys": (json.dumps(dict.fromkeys(map(str, range(100_000)), 1)), "Unknown setting '0'"),
    "many options": (smoke(trial=dict.fromkeys(map(str, range(100_000)), 1)), "Unknown trial"),
    "many runs": (json.dumps([{}] * 100_000), "the limit is 10,000"),
    "megabytes": (smoke(loss="x" * 5_000_000), "the limit of 2 MB"),
    **{f"a long {k}": (smoke(**{k: "x" * 10**6}), "4,096 char") for k in ("loss", "model", "data")},
    "a long key": (smoke(**{"x" * 10**6: 1}), "Unknown setting 'xxx"),
    "a long list": (smoke(steps=[0] * 300_000), "at most 1,000 items"),
}
JUMX = dict(name="jumx", preset="smoke")
HEADERS = {
    "layers": (dict(model=JUMX | dict(layers=10**6)), "layers must be at most 64"),
    "weights": (dict(model=JUMX | dict(hidden=8192, layers=3)), "more weights than it holds"),
    "tiny layers": (dict(model=dict(name="tdcnpp", blocks=20, repeats=64)), "more weights than"),
    "judge": (dict(judge=dict(kind="JND", width=10**6)), "more weights than it holds"),
    "brackets": ("[" * 100_000, "damaged"),
    "list": ("[]", "damaged"),
}
COMPARE = ["compare", "l1_time", "--preset", "smoke"]
OTHERS = {
    "--shifts": (["separate", "a.wav", "--out", "o", "--shifts", str(10**9)], "at most 1,000"),
    "--steps": ([*COMPARE, "--steps", str(10**400)], "steps must be at most"),
    "--seeds": ([*COMPARE, "--seeds", f"0,{10**20}"], "seeds must be at most"),
    "--jobs": ([*COMPARE, "--jobs", str(10**6)], "jobs must be at most"),
    "--cluster": ([*COMPARE, "--cluster", "local,processes=1000000"], "processes must be at"),
    "--sources": (["check", "l1_time", "--sources", str(10**9)], "the limit is 32"),
    "a notebook's seeds": ("study.Study(seeds=range(10**30))", "at most 1,000 items"),
    "a notebook's batch": ("study.Study(batch_size='1e9')", "batch_size must be at most"),
    "a notebook's songs": ("study.Study(preset='smoke').excerpts(10**9)", "at most 1,000"),
    "a loss's STFT": ("losses.get('l2_freq', n_fft=2**30)", "n_fft must be at most"),
    "Python's digits": ("training.Run(steps=10**5000)", "thousands of digits"),
}
WORDS = {f"run.json: {k}": words for k, (_, words) in RUN_FILES.items()}
WORDS |= {f"header: {k}": words for k, (_, words) in HEADERS.items()}
WORDS |= {k: words for k, (_, words) in OTHERS.items()}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    """Each case's exit status and messages, with 1 GB to spare and two minutes for them all."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    folder, cases = tmp_path_factory.mktemp("limits"), {k: v for k, (v, _) in OTHERS.items()}
    for k, (name, (text, _)) in enumerate(RUN_FILES.items()):
        (folder / f"{k}.json").write_text(text)
        cases[f"run.json: {name}"] = ["train", f"{k}.json", "--device", "cpu"]
    for name, (header, _) in HEADERS.items():
        text = header if isinstance(header, str) else json.dumps({"format": 1} | header)
        save_file({"weight": torch.ones(1700)}, folder / name, {"lossbench": text})
        cases[f"header: {name}"] = ["separate", "a.wav", "--out", "o", "--model", name]
    cases["header: judge"] = "judges.load('judge')"
    command = [sys.executable, "-c", CAPPED]
    out = subprocess.check_output(
        command, input=json.dumps(cases), cwd=folder, text=True, timeout=120
    )
    return json.loads(out.splitlines()[-1])


@pytest.mark.parametrize("case", WORDS)
def test_a_size_past_its_limit_gets_one_short_line(case, refusals):
    status, said = refusals[case]
    assert status == "1" and WORDS[case] in said
    assert said.count("\n") == 1 and len(said) < 600


def declared_options():
    yield options_of(Run)
    yield from (options_of(presets.architecture(name)) for name in models.names())
    yield from (options_of(losses.declaration(k).function) for k in losses.names(unlisted=True))
    yield from (options_of(each) for each in CORPORA.values())
    yield from (options_of(each.Options) for each in OBJECTIVES.values())
    yield from (options_of(each.scorer.Trial) for each in recipes().values())


@pytest.mark.parametrize(
    "value", [10**40, -(10**400), [10**40], "9" * 10**5, float("nan")], ids=type
)
def test_no_option_takes_an_enormous_value(value):
    for known in declared_options():
        for name in known:
            with pytest.raises(InputError, match=name) as error:
                check_options("any", known, {name: value})
            assert len(str(error.value)) < 300


@pytest.mark.parametrize("value", [4, 0.5, True, "x", [4], [[4]], {"x": 4}], ids=repr)
def test_no_setting_of_another_type_ends_in_a_traceback(value):
    refused = 0
    for name in options_of(Run):
        try:
            Run(preset="smoke").but(**{name: value})
        except InputError:
            refused += 1
    assert refused > len(options_of(Run)) / 2


@pytest.mark.parametrize("name", recipes())
def test_the_limits_leave_room_above_each_papers_recipe(name):
    run = recipes()[name].base(preset="paper")
    larger = run.but(steps=100 * run.steps, batch_size=4 * run.batch_size, seconds=2 * run.seconds)
    assert larger.batch_size == 4 * run.batch_size


@pytest.mark.parametrize("name", models.names())
def test_each_papers_model_is_within_the_limits(name):
    config = presets.configure(name, "paper", {})
    assert presets.configure(name, "paper", config) == config


def test_counting_a_larger_models_weights_draws_no_random_numbers():
    torch.manual_seed(0)
    built = models.build("jumx", preset="smoke", layers=4)
    torch.manual_seed(0)
    plain = presets.architecture("jumx")(**{k: v for k, v in built.config.items() if k != "name"})
    torch.testing.assert_close(built.state_dict(), plain.state_dict(), atol=0, rtol=0)


def test_an_option_of_your_own_is_not_limited_by_its_name():
    def mine(*, chunk: int = 1):
        pass

    assert check_options("mine", options_of(mine), {"chunk": 441_000}) == {"chunk": 441_000}


def test_the_manual_states_every_limit():
    page = Path(ROOT, "book/reference/commands.md").read_text(encoding="utf-8")
    rows = re.search(r"(?s)\n## Limits\n.*?\n## ", page)[0].splitlines()
    for name, most in (pair for table in limits.BY_NAME.values() for pair in table.items()):
        words = "2⁶⁴ − 1" if most == 2**64 - 1 else f"{most:,}"
        assert any(name in row and words in row for row in rows), name
