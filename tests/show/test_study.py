import os
from unittest import mock

import numpy as np
import pytest
from scipy import stats

from lossbench import show
from lossbench._core.errors import InputError
from lossbench.papers import adversarial_pit, mixit
from lossbench.training import Run


@pytest.mark.parametrize("seeds", ["0,1,2", "0, 1, 2", "[0, 1, 2]", [0, 1, 2], ["0", 1, 2.0, 2]])
def test_a_list_may_be_written_in_any_usual_way(seeds):
    assert show.Study(seeds=seeds).seeds == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("preset", "huge", "smoke, cpu, gpu, paper"),
        ("losses", "l2_freq,l2_frq", "Did you mean 'l2_freq'"),
        ("losses", 3, "l1_mask"),
        ("seeds", "a,b", "whole number"),
        ("seeds", 1.5, "whole number"),
        ("seeds", "", "empty"),
        ("steps", 0, "at least 1"),
        ("learning_rates", -1, "number"),
        ("retrain", "maybe", "true, false"),
        ("device", "tpu", "auto"),
        ("jobs", "all", "whole number"),
        ("data", 5, "folder"),
        ("data", "nowhere", "is not a folder"),
    ],
)
def test_a_bad_parameter_is_named_with_its_choices(name, value, words):
    with pytest.raises(ValueError, match=words) as error:
        show.Study(**{name: value})
    assert name in str(error.value)


def test_the_search_chooses_by_validation_not_by_test():
    study = show.Study(losses=list(show.published("guso/table4").index))
    searched, tuned = study.search(study.losses), study.tuned(study.losses)
    for name, tried in searched.items():
        assert tuned[name] == max(tried, key=lambda each: max(each.validation["sdr"])).run


def test_without_the_songs_it_falls_back_to_synthetic_ones_and_says_so():
    study = show.Study()
    assert "synthetic song, as the real songs could not be" in study.credit(study.excerpt())


def test_data_may_name_the_mini_corpus_without_orphaning_its_records(mini, monkeypatch):
    folder = os.environ["LOSSBENCH_DATA"]
    monkeypatch.setenv("LOSSBENCH_DATA", "")
    study = show.Study(data=folder)
    assert study.base == show.Study().base and "MedleyDB" in study.credit(study.excerpt())


def test_text_in_a_table_stays_text():
    page = show.grid([{"<i>": "<script>"}], "<u>").data
    assert not any(tag in page for tag in ("<i>", "<script>", "<u>")) and "&lt;script&gt;" in page


def test_a_row_with_one_seed_is_marked_and_gets_no_verdict():
    study = show.Study(task="universal", preset="smoke", steps=1)
    study.seeds = [0, 1, 2]
    conditions = {"idle": study.base.but(learning_rate=1e-12), "busy": study.base}
    table = study.table("uneven", conditions, once=["busy"])
    assert [show.label(table, name) for name in table.trained] == [
        "idle",
        "busy\N{NO-BREAK SPACE}†",
    ]
    readable = "context (STFT, mask) + instance (waveform) + PIT"
    assert show.label(table, "ctx_stft+ctx_mask+inst_wave+pit") == readable
    gap = table.difference("busy", "idle")
    busy, idle = (np.nanmean(table[k][0].scores.values["si_snr_i"]) for k in ("busy", "idle"))
    assert (gap.mean, gap.seeds, gap.verdict) == (pytest.approx(busy - idle), 1, "untested")
    chosen = show.Study(task="universal", preset="smoke", steps=1, seeds="0,1")
    assert len(chosen.table("even", conditions, once=["busy"])["busy"]) == 2


@pytest.mark.parametrize(
    "given", ["inst_wave,ctx_stft", "ctx_stft+inst_wave", ["inst_wave", "ctx_stft"]]
)
def test_every_spelling_of_the_discriminators_is_the_same_run(given):
    run = adversarial_pit.condition(
        show.Study(task="universal").base, given, replace="2", conditioned="false"
    )
    assert run.objective_options == dict(
        discriminators=["ctx_stft", "inst_wave"], replace=2, conditioned=False, gan="hinge", pit=0
    )


def test_mixit_pages_share_a_run_however_they_spell_it():
    study = show.Study(task="speech", preset="smoke", sample_rate="8000")
    assert mixit.condition(study.base) == mixit.condition(
        study.base, "0", p0=0.2, snr_max=30.0, consistency=True, fewest=2
    )
    assert mixit.condition(study.base, 1, p0="0.2").objective_options == {
        "supervised": 1,
        "p0": 0.2,
    }
    with pytest.raises(InputError, match="sample_rate, in hertz"):
        show.Study(task="speech", sample_rate=8)


def test_refining_speech_keeps_the_readers_budget_and_the_larger_presets():
    def refined(**given):
        study = show.Study(task="speech", **given)
        before = study.base
        mixit.refine(study)
        return before, study.base

    with mock.patch.object(Run, "open_corpus"):
        before, after = refined(preset="gpu")
        assert before == after
        _, usual = refined()
        _, own = refined(steps=7, batch_size=6, sample_rate=16000)
    assert (usual.optimiser, usual.seconds, usual.transpose) == ("soap", 2, 2)
    assert (own.steps, own.batch_size, own.model_config()["sample_rate"]) == (7, 6, 16000)


@pytest.mark.parametrize(
    ("given", "seeds"),
    [
        ({}, [0, 1, 2, 3]),
        ({"seeds": "7"}, [7]),
        ({"dry_run": True}, [0]),
        ({"preset": "smoke"}, [0]),
    ],
)
def test_a_pages_own_number_of_seeds_gives_way_to_the_reader(given, seeds):
    with mock.patch.object(Run, "open_corpus"):
        study = show.Study(task="universal", **given)
    study.use_seeds(4)
    assert study.seeds == seeds


def test_correlations_match_scipy_and_pair_their_draws():
    study = show.Study(task="mixit", preset="smoke", seeds="0,1")
    table = study.table("pair", {"mixit": mixit.condition(study.base)})
    for ranks, peer in (False, stats.pearsonr), (True, stats.spearmanr):
        scores = [each.scores.values for each in table["mixit"]]
        pairs = [[each[k][np.isfinite(each[k])] for k in ("momi", "mom_msi")] for each in scores]
        found = table.correlation("mixit", "momi", "mom_msi", ranks=ranks)
        assert found.mean == pytest.approx(np.mean([peer(*each).statistic for each in pairs]))
        assert found.low < found.mean < found.high
    assert table.correlation("mixit", "momi", "mom_msi", less="mixit")[:3] == (0, 0, 0)


def test_a_study_takes_its_parameters_from_a_notebook_and_passes_over_the_rest():
    notebook = dict(preset="smoke", seeds="4,5", steps=7, losses=np, share=0.5, task="music")
    study = show.Study.of(notebook, task="speech")
    assert (study.seeds, study.base.steps, study.base.corpus) == ([4, 5], 7, "embedded_speech")
    assert study.available.loss == "thresholded_snr"
    study.use(loss="si_snr")
    assert study.base.loss == study.available.loss == "si_snr"


@pytest.mark.parametrize(
    ("best", "tried"),
    [
        (3e-3, []),
        (1e-2, [3e-2]),
        (3e-2, [3e-2, 0.1]),
        (3e-4, [3e-4, 1e-4]),
        (30, [3e-2, 0.1, 0.3]),
    ],
)
def test_a_search_widens_until_its_best_rate_is_inside(best, tried):
    study = show.Study(preset="smoke", learning_rates="1e-3,3e-3,1e-2")
    study.results = lambda runs: [
        mock.Mock(run=x, validation_score=-abs(np.log(x.learning_rate / best))) for x in runs
    ]
    found = study.search(["l2_freq"], widen=True)["l2_freq"]
    assert [x.run.learning_rate for x in found] == [1e-3, 3e-3, 1e-2, *tried]
    assert study.tuned(["l2_freq"], widen=True)["l2_freq"].learning_rate == min(best, 0.3)
