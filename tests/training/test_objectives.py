"""PIT and adversarial PIT in the training loop."""

import copy
from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench.adversarial import DISCRIMINATORS
from lossbench.papers import adversarial_pit
from lossbench.study import Study
from lossbench.training import Record, Run, results
from lossbench.training.one_run import train
from lossbench.training.stored.files import Files
from lossbench.training.trainer import Trainer

CPU = torch.device("cpu")
PIT = Run(preset="smoke", model="unet", objective="pit", loss="thresholded_log_mse")
ALL = PIT.but(objective="adversarial_pit", objective_options={"discriminators": DISCRIMINATORS})


def test_each_update_changes_only_its_own_network(monkeypatch):
    trainer, update, changes = Trainer(ALL, CPU), Trainer._update, []

    def weights():
        networks = trainer.networks.items()
        return {k: torch.nn.utils.parameters_to_vector(v.parameters()) for k, (v, _) in networks}

    def watched(*arguments):
        before, done = weights(), update(*arguments)
        changes.append([k for k, after in weights().items() if not torch.equal(after, before[k])])
        return done

    monkeypatch.setattr(Trainer, "_update", watched)
    for step in range(2):
        trainer.step(step, trainer.batches[step], 1e-3)
    assert changes == [[name] for name in (*DISCRIMINATORS, "separator")] * 2
    assert trainer.optimisers["ctx_wave"].param_groups[0]["lr"] == pytest.approx(4e-3)


def test_discriminators_change_neither_the_first_weights_nor_the_batches():
    one, other = Trainer(PIT, CPU), Trainer(ALL, CPU)
    torch.testing.assert_close(one.model.state_dict(), other.model.state_dict(), rtol=0, atol=0)
    assert torch.equal(one.batches[2], other.batches[2])


def test_pit_ignores_the_order_of_the_sources_and_supervision_does_not():
    for objective, same in ("pit", True), ("supervised", False):
        trainer = Trainer(PIT.but(objective=objective), CPU)
        values = [next(trainer.objective(trainer.batches[0].roll(k, 1)))[1].item() for k in (0, 1)]
        assert (values[0] == pytest.approx(values[1], abs=1e-4)) == same


def test_an_interrupted_adversarial_run_ends_as_an_unbroken_one():
    run, steps = ALL.but(steps=6, validate_every=2), []

    def interrupt():
        steps.append(1)
        if len(steps) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(run, Path("broken"), "cpu", interrupt)
    for folder in "broken", "whole":
        train(run, Path(folder), "cpu", interrupt)
    one, other = (Record.load(Files(Path(k), run).record) for k in ("broken", "whole"))
    assert len(steps) == 3 + 4 + 6 and set(one.curves) == {"step", "separator", *DISCRIMINATORS}
    assert (one.curves, one.validation) == (other.curves, other.validation)


def test_a_bad_batch_changes_no_network():
    trainer = Trainer(ALL, CPU)
    before = copy.deepcopy(trainer.objective.state_dict())
    assert trainer.step(0, trainer.batches[0] * torch.nan, 1e-3) is None
    torch.testing.assert_close(trainer.objective.state_dict(), before, rtol=0, atol=0)


@pytest.mark.parametrize("row", ["pit", "ctx_wave", "ctx_wave+pit"])
def test_the_stabilised_recipe_trains_on_ready_made_mixtures(fuss, row):
    study = Study(task="universal", preset="smoke", data=fuss())
    trainer = Trainer(adversarial_pit.stabilised(adversarial_pit.condition(study.base, row)), CPU)
    assert np.isfinite(trainer.step(0, trainer.batches[0], 1e-3)["separator"])


def test_the_stabilised_recipe_gives_every_discriminator_one_learning_rate():
    study = Study(task="universal", preset="smoke")
    for row, weight in ("ctx_wave", 0), ("ctx_wave+pit", "adaptive"), ("ctx_wave+pit", 2):
        run = adversarial_pit.stabilised(adversarial_pit.condition(study.base, row, weight=weight))
        trainer = Trainer(run, CPU)
        trainer.step(0, trainer.batches[0], run.learning_rate)
        assert trainer.optimisers["ctx_wave"].param_groups[0]["lr"] == pytest.approx(0.016)


@pytest.mark.slow
def test_a_discriminator_alone_teaches_a_separator_to_beat_the_filter_bank(mini):
    study = Study(task="universal")
    run = adversarial_pit.stabilised(adversarial_pit.condition(study.base, "ctx_wave"))
    assert run.objective_options["pit"] == 0 and not run.start
    both = results([run, run.oracle("filter_bank")], retrain=True)
    learnt, fixed = (np.nanmean(each.scores.values["si_snr_i"]) for each in both)
    assert learnt > fixed


@pytest.mark.slow
def test_the_paper_preset_takes_a_step_on_a_fuss_shaped_folder(fuss):
    settings = dict(model="unet", objective="adversarial_pit", loss="thresholded_log_mse")
    run = Run(preset="paper", data=str(fuss(seconds=10)), batch_size=1, **settings)
    assert (run.corpus, run.seconds, run.learning_rate) == ("fuss_reverb", 10, 1e-4)
    trainer = Trainer(run, CPU)
    sizes = {k: sum(w.numel() for w in v.parameters()) for k, (v, _) in trainer.networks.items()}
    assert list(sizes.values()) == [46_927_104, 927_326, 925_237, 923_230, 923_189]
    before = trainer.model.last_layer.clone()
    values = trainer.step(0, trainer.batches[0], run.learning_rate)
    assert values.keys() == sizes.keys() and not torch.equal(before, trainer.model.last_layer)


def test_fuss_is_scored_by_its_number_of_sources(fuss):
    run = PIT.but(corpus="fuss_reverb", data=str(fuss()))
    trained, ideal = (each.scores.values for each in results([run, run.oracle("irm")]))
    assert (~np.isnan(trained["si_snr_i"])).sum(1).tolist() == [0, 2, 3]
    assert (~np.isnan(trained["si_snr_s"])).sum(1).tolist() == [1, 0, 0]
    assert np.nanmin(ideal["si_snr_i"]) > 20 and np.nanmax(ideal["hole_rate"]) < 0.05


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"objective_options": {"replce": 1}}, "Did you mean 'replace'"),
        ({"objective_options": {"replace": 4}}, "leave one"),
        ({"objective_options": {"pace": "fast"}}, "pace must be a number"),
        ({"objective": "pit"}, "objective option 'discriminators'"),
        (
            {"corpus": "mini_music", "recipe": "universal"},
            "recipe is for universal, not mini_music",
        ),
        ({"model_options": {"outputs": 3}}, "needs 4 outputs"),
        ({"betas": [0.5]}, "two numbers"),
    ],
)
def test_a_bad_run_is_refused_before_it_starts(settings, words):
    with pytest.raises(ValueError, match=words):
        ALL.but(**settings)


def test_discriminators_also_train_on_music():
    options = {"discriminators": ["ctx_wave"]}
    run = Run(preset="smoke", objective="adversarial_pit", objective_options=options, sdr_only=True)
    (record,) = results([run])
    assert record.validation_score > -10 and record.validation["loss"][0] > 0
