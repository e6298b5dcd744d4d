"""The shipped records against today's code. A failure here means: record them again."""

import json
import os
import re
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open

from lossbench import losses, models
from lossbench._core.files import SHIPPED
from lossbench.training import Record, keys, results, schedules
from lossbench.training.machine import devices
from lossbench.training.parts import ORACLES
from lossbench.training.run import StoredRun
from lossbench.training.stored import shipped
from lossbench.training.trainer import Trainer

RECORDS = {key: Record.load(each) for key, each in shipped.every(SHIPPED / "results").items()}
LOST_COMMITS = "0ef19b11b0ec", "a30adbbd57f2"
"""They are not in the history, so only the replays vouch for their records."""
_KIND = "loss", "loss_options", "model", "model_options", "weight_decay", "objective_options"
_KIND += "corpus", "corpus_options"
STARTS = Path(__file__).with_name("starts")  # the first seed's weights, for runs that fine-tune
REPLAYABLE = {
    key: record
    for key, record in RECORDS.items()
    if record.run.model not in ORACLES and record.run.steps >= 5 and not record.run.trial
    if not (record.run.start and (record.run.seed or record.run.corpus == "mir1k"))
}
LOST = [key for key, record in REPLAYABLE.items() if record.origin["commit"] in LOST_COMMITS]
KINDS = {
    str([getattr(REPLAYABLE[key].run, name) for name in _KIND]): key for key in (*REPLAYABLE, *LOST)
}
"""One run of each combination of those settings."""


def covering(keys):
    """Enough of these runs to hold every loss, model, objective and corpus with each of its
    options, though not at each value or in each combination."""
    seen, chosen = set(), []
    for key in keys:
        settings = REPLAYABLE[key].run.to_dict()
        parts = {
            (settings[part], option)
            for part in ("loss", "model", "objective", "corpus")
            for option in ["", *settings[f"{part}_options"]]
        }
        if parts - seen:
            seen |= parts
            chosen.append(key)
    return chosen


def is_contest(key):
    return RECORDS[key].run.objective in ("adversarial_pit", "ssgan", "semi_supervised")


def is_large(key):
    return RECORDS[key].run.corpus in ("mir1k", "pooled_songs")


def order(key):
    """Those that most machines skip come last."""
    return is_large(key), is_contest(key), key not in LOST


QUICK = covering(sorted(KINDS.values(), key=order))


@pytest.fixture
def with_corpus(monkeypatch):
    """Skip what needs MIR-1K, unless `LOSSBENCH_TEST_CACHE` names a cache that holds it."""

    def check(key):
        if is_large(key):
            cache = os.environ.get("LOSSBENCH_TEST_CACHE") or pytest.skip("needs MIR-1K")
            monkeypatch.setenv("LOSSBENCH_CACHE", cache)

    return check


def recording_cpu(origin):
    """A record's CPU: its name, which covers several generations, and its kernels.

    Only the CPUs with AVX512 recorded in bfloat16. A run may ask for float32 on those too, so the
    other records of its commit and hardware tell which it was.
    """
    wide = any(
        x.origin["dtype"] == "bfloat16"
        and all(x.origin[name] == origin[name] for name in ("commit", "hardware"))
        for x in RECORDS.values()
    )
    return origin["hardware"], "AVX512" if wide else "AVX2"


def test_records_are_found_under_their_names_and_come_from_clean_commits():
    assert len(RECORDS) > 54
    for key, record in RECORDS.items():
        assert record.run.key == key and "dirty" not in record.origin["commit"]
        assert record.run.revisions == keys.revisions(record.run)


def test_no_further_record_names_a_commit_that_is_not_in_the_history():
    is_in_history = runpy.run_path(str(SHIPPED / "ship.py"))["is_in_history"]
    if not is_in_history("5183317"):
        pytest.skip("needs git's history")
    counts = Counter(record.origin["commit"] for record in RECORDS.values())
    lost = {commit: count for commit, count in counts.items() if not is_in_history(commit)}
    assert lost.keys() <= set(LOST_COMMITS) and sum(lost.values()) <= 127


@pytest.fixture
def one_thread():
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def replays(key):
    """Whether a record's first losses are today's. Another CPU rounds in another way, and each
    step magnifies that. A loss in decibels may pass through zero, where no relative error holds."""
    least = 1 if min(RECORDS[key].first_losses) < 0 else 0
    run, trainer = RECORDS[key].run, Trainer(RECORDS[key].run, torch.device("cpu"), STARTS)
    trainer.calibrate()
    for step, recorded in enumerate(RECORDS[key].first_losses):
        rate = schedules.learning_rate(run, step, [])
        found = trainer.step(step, trainer.batches[step], rate)["separator"]
        # On MIR-1K, the same commit gives up to 3% more or less on another CPU after one step.
        share = max(2e-3, 0.04 * step) if is_large(key) else max(5e-4, 2e-3 * step)
        if not abs(found - recorded) <= share * max(least, abs(recorded)):
            return False
    return len(RECORDS[key].first_losses) == 5


needs_mkl = pytest.mark.skipif(not torch.backends.mkl.is_available(), reason="MKL drew the dropout")


@needs_mkl
@pytest.mark.parametrize(
    "key",
    [
        pytest.param(key, marks=[] if key in QUICK else pytest.mark.slow)
        for key in dict.fromkeys([*KINDS.values(), *LOST])
    ],
)
def test_the_first_steps_replay(mini, one_thread, with_corpus, key):
    with_corpus(key)
    here = devices.describe(torch.device("cpu")), torch.backends.cpu.get_cpu_capability()
    if is_contest(key) and here != recording_cpu(RECORDS[key].origin):
        pytest.skip("a contest magnifies rounding from its first step: it needs the recorded CPU")
    assert replays(key)


@needs_mkl
@pytest.mark.parametrize("change", [lambda x: 1.002 * x, lambda x: 2 * x.detach() - x])
def test_a_changed_value_or_gradient_does_not_replay(mini, one_thread, monkeypatch, change):
    """On the record whose rounding grows fastest."""
    key = next(key for key in KINDS.values() if key.startswith("jumx-compressed_complex"))
    terms = losses.Loss.terms
    monkeypatch.setattr(losses.Loss, "terms", lambda *given: change(terms(*given)))
    assert not replays(key)


def sampled(cases, kind):
    """The first case of each kind is quick. The rest, and those of no kind, are slow."""
    first = {kind(case): case for case in reversed(cases) if kind(case)}.values()
    return [pytest.param(x, marks=[] if x in first else pytest.mark.slow) for x in cases]


def kind_of_oracle(key):
    """Those that take seconds to score, on each corpus."""
    run = RECORDS[key].run
    is_quick = run.model in ("mixture", "irm", "ibm", "filter_bank") and not is_large(key)
    return is_quick and (run.model, run.corpus)


@pytest.mark.parametrize(
    "key", sampled([x for x in RECORDS if x.startswith(ORACLES)], kind_of_oracle)
)
def test_floors_and_ceilings_score_as_recorded(mini, with_corpus, key):
    with_corpus(key)
    run = RECORDS[key].run
    if run.objective == "svoice" and (run.corpus_options or run.trial):  # these masks are slow
        run = run.but(trial=run.trial | {"mixtures": 8})
    if run.model_options.get("channels") == 2:  # panned stems make all but the SDR unstable
        run = run.but(sdr_only=True)
    (found,) = results([run], retrain=True)
    for metric in found.scores.values.keys() - {"isr", "sar"}:
        expected = RECORDS[key].scores.values[metric][: len(found.scores.items)]
        np.testing.assert_allclose(found.scores.values[metric], expected, atol=0.01)


def kind_of_model(path):
    if path.stem == "vocals":  # whose test set needs none of its training songs
        return path.stem
    if path.stem in RECORDS and is_large(path.stem):
        return ""
    return re.match(r"(music|universal|speech)$|(jumx|tdcnpp|ssgan)-|", path.stem)[0]


@pytest.mark.parametrize(
    "path",
    sampled(
        sorted(
            [*SHIPPED.glob("checkpoints/*.safetensors"), *SHIPPED.glob("checkpoints/players/*")]
        ),
        kind_of_model,
    ),
    ids=lambda path: path.stem,
)
def test_shipped_weights_score_as_their_records_say(mini, with_corpus, path):
    with safe_open(path, "pt") as file:
        (record,) = [each for key, each in RECORDS.items() if key in file.metadata()["lossbench"]]
    if path.stem != "vocals":
        with_corpus(record.run.key)
    run, model = record.run.but(sdr_only=True), models.load(path)
    with torch.no_grad():
        corpus = run.open_corpus(model.sample_rate, model.channels)
        scores = run.task.scorer(run, model, corpus).score()
    found = scores.values[run.task.metric]
    expected = record.scores.values[run.task.metric]
    assert run.task.aggregate(found) == pytest.approx(run.task.aggregate(expected), abs=0.05)
    # Rounding the weights moves single scores more, and may tip a near tie between two matchings.
    assert np.nanmean(np.abs(found - expected)) < (0.08 if path.parent.name == "players" else 0.02)


def test_the_books_runs_pass_the_checks_that_loading_them_skips():
    for key, packed in shipped.every(SHIPPED / "results").items():
        checked = StoredRun.from_dict(json.loads(packed.read_bytes())["run"])
        assert vars(RECORDS[key].run) == vars(checked), key
