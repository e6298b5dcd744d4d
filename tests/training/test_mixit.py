"""Mixtures of mixtures, and speech, in the training loop."""

from pathlib import Path

import numpy as np
import pytest
import torch

from lossbench import data, losses, metrics
from lossbench._core.errors import InputError
from lossbench.training import Run, results, trained_model
from lossbench.training.one_run import train
from lossbench.training.trainer import Trainer

CPU = torch.device("cpu")
RUN = Run(preset="smoke", model="tdcnpp", objective="mixit", loss="thresholded_snr")


def first_batch(size=4, **options):
    return Trainer(RUN.but(batch_size=size, objective_options=options), CPU).batches[0]


def test_unsupervised_training_is_the_same_whatever_the_sources_are(monkeypatch):
    def weights(run):
        trainer = Trainer(run, CPU)
        for step in range(3):
            trainer.step(step, trainer.batches[step], 1e-2)
        return torch.nn.utils.parameters_to_vector(trainer.model.parameters())

    runs = RUN, RUN.but(objective_options={"supervised": 0.25})
    before, batch = [weights(run) for run in runs], data.Events.batch

    def merged(*arguments):
        """The same mixtures, each as one source."""
        sources = batch(*arguments)
        return torch.cat([sources.sum(1, keepdim=True), 0 * sources[:, 1:]], 1)

    monkeypatch.setattr(data.Events, "batch", merged)
    assert [weights(run).equal(old) for run, old in zip(runs, before, strict=True)] == [True, False]


def test_a_batch_holds_only_the_supervised_sources_of_the_same_mixtures():
    everything = first_batch(supervised=1).sources
    for share in 0, 0.25, 0.5:
        sources, mixtures = first_batch(supervised=share)
        count = int(4 * share)
        assert sources.untyped_storage().nbytes() == count * everything[0].nbytes
        assert sources.equal(everything[:count])
        assert mixtures.equal(everything[count:].unflatten(1, (2, 4)).sum(2))


def test_p0_silences_the_second_mixture_of_supervised_examples_alone():
    sources, mixtures = first_batch(400, supervised=0.5, p0=0.2)
    sounding = sources.unflatten(1, (2, -1)).flatten(2).any(2).float().mean(0)
    assert sounding[0] == 1 and 0.72 < sounding[1] < 0.88 and mixtures.any(-1).all()


def test_every_example_weighs_the_same():
    trainer = Trainer(RUN.but(objective_options={"supervised": 0.25}), CPU)
    batch, loss, model = trainer.batches[0], losses.get("thresholded_snr"), trainer.model
    each = [losses.pit(loss, model(x.sum(1)).wave, x)[0] for x in batch.sources.split(1)]
    each += [losses.mixit(loss, model(x.sum(1)).wave, x)[0] for x in batch.mixtures.split(1)]
    torch.testing.assert_close(next(trainer.objective(batch))[1], torch.stack(each).mean())


def test_mixit_alone_learns_to_separate_tones(two_mix):
    tones = dict(corpus="wsj0_2mix", data=two_mix("wsj0_2mix"), steps=150, validate_every=150)
    run = RUN.but(model_options={"sample_rate": 8000, "width": 32, "hidden": 32}, **tones)
    (record,) = results([run], progress=False)
    assert record.scores.values["msi"].mean() > 10


def test_the_recorded_scores_are_the_models_on_the_test_mixtures():
    (record,) = results([RUN], progress=False)
    model, values = trained_model(RUN), record.scores.values
    examples = list(data.load(RUN.corpus).examples("test"))
    with torch.no_grad():
        for row, (_, mixture, sources) in enumerate(examples):
            outputs = model(mixture[None]).wave[:, :, 0]
            found = metrics.matched_si_snr(outputs, sources[None, :, 0])
            np.testing.assert_allclose(values["msi"][row], found.improvement[0], atol=0.006)
            np.testing.assert_allclose(values["ss"][row], found.single[0, :1], atol=0.006)
        row = int(np.flatnonzero(np.isfinite(values["momi"]))[0])
        pairs = torch.stack([torch.cat([examples[row].mixture, e.mixture]) for e in examples])
        candidates = metrics.momi(model(pairs.sum(1)).wave[:, :, 0], pairs).mean(1)
    assert np.isfinite(values["momi"]).sum() == 6
    assert (candidates - values["momi"][row, 0]).abs().min() < 0.006


def test_the_floor_is_zero_and_the_ceiling_uses_one_output_for_one_source():
    floor, ceiling = (r.scores.values for r in results([RUN.oracle("mixture"), RUN.oracle("irm")]))
    assert [np.nanmax(np.abs(floor[name])) for name in ("msi", "momi", "mom_msi")] == [0, 0, 0]
    assert np.nanmax(ceiling["outputs_used"]) == 1 and np.nanmean(ceiling["momi"]) > 8


def test_an_interrupted_semi_supervised_run_ends_as_an_unbroken_one():
    options, steps = {"supervised": 0.5, "p0": 0.5, "search": "least_squares"}, []
    run = RUN.but(steps=6, validate_every=2, objective_options=options)

    def interrupt():
        steps.append(1)
        if len(steps) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(run, Path("broken"), "cpu", interrupt)
    resumed, whole = (results([run], folder=k, progress=False)[0] for k in ("broken", "whole"))
    assert resumed.curves == whole.curves and resumed.validation == whole.validation


def test_24_outputs_train_and_score_by_least_squares():
    run = RUN.but(model_options={"outputs": 24}, objective_options={"search": "least_squares"})
    (record,) = results([run], progress=False)
    assert np.isfinite(record.scores.values["momi"]).sum() == 6 and not record.skipped_steps


def test_speech_is_tested_with_and_without_rooms_whichever_it_trained_on():
    dry = RUN.but(objective="pit", corpus="embedded_speech", model_options={"sample_rate": 8000})
    wet = dry.but(corpus_options={"reverberant": True, "dynamic": False})
    assert wet.oracle("irm").corpus_options == {"reverberant": True}
    first, second = (r.scores.values for r in results([dry.oracle("irm"), wet.oracle("irm")]))
    for name, own in ("si_snr_i_anechoic", first), ("si_snr_i_reverberant", second):
        assert (first[name] == second[name]).all() and (own["si_snr_i"] == own[name]).all()
    assert (first["si_snr_i"] != second["si_snr_i"]).any()


@pytest.mark.parametrize("kind", ["fuss", "wsj0_2mix", "libri2mix"])
def test_the_paper_preset_takes_a_step(kind, fuss, two_mix):
    settings = dict(preset="paper", model="tdcnpp", objective="mixit", loss="thresholded_snr")
    folder = fuss("ssdata") if kind == "fuss" else two_mix(kind)
    small = dict(batch_size=2, seconds=0.1, objective_options={"supervised": 0.5})
    trainer = Trainer(run := Run(**settings, corpus=kind, data=folder, **small), CPU)
    assert (run.steps, run.learning_rate) == (200_000, 1e-3)
    assert len(trainer.model.sources) == (8 if kind == "fuss" else 4)
    before = trainer.model.encoder.weight.clone()
    assert trainer.step(0, trainer.batches[0], 1e-3)
    assert not before.equal(trainer.model.encoder.weight)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective_options": {"supervized": 1}}, "mean 'supervised'"),
        ({"objective_options": {"supervised": 50}}, "share from 0 to 1"),
        ({"objective_options": {"p0": "0.2"}}, "share from 0 to 1"),
        ({"objective_options": {"supervised": 0.01}}, "batch of 4 cannot"),
        ({"objective_options": {"search": "greedy"}}, "least_squares"),
        ({"model_options": {"outputs": 4}}, "needs 8 outputs or more"),
        ({"model_options": {"outputs": 17}}, "least_squares"),
        ({"corpus": "embedded_music"}, "not embedded_music"),
        ({"corpus_options": {"dynamic": True}}, "embedded_events option"),
        ({"corpus": "recordings", "objective": "pit"}, "no sources"),
        ({"corpus": "recordings", "objective_options": {"supervised": 1}}, "no sources"),
    ],
)
def test_bad_settings_are_refused_before_any_work(changes, words):
    with pytest.raises(InputError, match=words):
        RUN.but(**changes)
