"""Named recipes, and models on corpora that their papers did not use."""

import numpy as np
import pytest
import torch

from lossbench import losses, metrics, models, show
from lossbench._core.errors import InputError
from lossbench.separate import separate
from lossbench.study import Study
from lossbench.training import Record, Run, results, trained_model
from lossbench.training.scorers.songs import Songs
from lossbench.training.trainer import Trainer

CPU = torch.device("cpu")
SPEECH = dict(corpus="mini_speech", objective="pit", loss="si_snr")


def budget(run):
    return run.optimiser, run.steps, run.batch_size, run.model_config()["sample_rate"]


def test_a_named_recipe_gives_two_models_one_budget_and_the_same_audio():
    assert budget(Run(model="dprnn", **SPEECH)) == ("soap", 4000, 4, 8000)
    for recipe, expected in dict(
        speech=("adam", 2500, 8, 16000), svoice=("soap", 4000, 4, 8000)
    ).items():
        one, other = (Run(model=k, recipe=recipe, **SPEECH) for k in ("tdcnpp", "dprnn"))
        assert budget(one) == budget(other) == expected
        assert one.oracle("irm") == other.oracle("irm") and one.task is other.task


def test_naming_the_implied_recipe_keeps_the_key_and_another_does_not():
    plain, named = Run(model="tdcnpp", **SPEECH), Run(model="tdcnpp", recipe="speech", **SPEECH)
    assert named == plain and named.key == plain.key and "recipe" not in plain.to_dict()
    one, other = (run.but(model="dprnn") for run in (plain, named))
    assert (one.task.name, other.task.name) == ("svoice", "speech")
    assert one != other and one.key != other.key


def test_a_named_recipe_is_kept_in_the_record():
    run = Run(preset="smoke", model="dprnn", objective="pit", recipe="speech", steps=1)
    results([run])
    record = Record.load(f"runs/{run.key}.json")
    assert record.run.recipe == "speech" and "si_snr_i_reverberant" in record.scores.values


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (dict(recipe="speach"), "Did you mean 'speech'"),
        (dict(recipe="music", corpus="mini_speech"), "for music, not mini_speech"),
        (dict(recipe="mixit", objective="pit"), "needs the objective mixit"),
        (dict(model="tdcnpp", corpus="mini_music", model_options={"channels": 2}), "is mono"),
        (dict(model="nmf", corpus="mini_speech"), "model for mini_speech"),
    ],
)
def test_what_does_not_fit_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Run(**settings)


@pytest.mark.parametrize("corpus", ["embedded_music", "embedded_events", "embedded_speech"])
@pytest.mark.parametrize("model", models.names())
def test_every_model_trains_on_every_kind_of_corpus(model, corpus):
    music = corpus == "embedded_music"
    objective = "supervised" if music else "pit"
    run = Run(preset="smoke", model=model, corpus=corpus, objective=objective, loss="l2_time")
    if (model, corpus) == ("svoice_music", "embedded_speech"):  # its four outputs are fixed
        with pytest.raises(InputError, match="4 outputs; got 2"):
            Trainer(run, CPU)
        return
    trainer = Trainer(run, CPU)
    trainer.calibrate()
    batch = trainer.batches[0]
    values = [trainer.step(step, batch, 3e-3)["separator"] for step in range(6)]
    assert values[-1] < values[0] and trainer.model.ordered == music
    assert not music or trainer.model.sources == ("vocals", "drums", "bass", "other")
    floor = run.oracle("mixture").model_config()
    assert floor["sample_rate"] == trainer.model.sample_rate
    assert floor.get("channels", 1) == trainer.model.channels


def test_a_unet_for_music_is_scored_saved_and_separates_named_stems():
    run = Run(preset="smoke", model="unet", corpus="embedded_music", sdr_only=True, steps=1)
    (record,) = results([run := run.but(corpus_options={"two_stems": True})])
    model = trained_model(run)
    assert record.scores.sources == list(model.sources) == ["vocals", "accompaniment"]
    assert model.ordered and separate(model, torch.randn(1, 8000), 16000).shape == (2, 1, 8000)


def test_outputs_in_any_order_are_matched_to_a_songs_stems():
    run = Run(preset="smoke", model="unet", corpus="embedded_music", objective="pit")
    trainer = Trainer(run, CPU)
    song = next(trainer.corpus.examples("test"))
    shuffled = song.sources[None, [2, 0, 3, 1]]
    trainer.model.forward = lambda mixture: type(mixture)(shuffled, mixture.stft)
    assert Songs(run, trainer.model, trainer.corpus).estimate(song, "none").equal(song.sources)


def test_pit_on_noisy_speech_has_the_noise_in_the_mixture_and_not_in_the_targets():
    noisy = dict(corpus="embedded_speech", corpus_options={"noisy": True}, loss="si_snr")
    run = Run(
        preset="smoke", model="tdcnpp", objective="pit", model_options={"outputs": 2}, **noisy
    )
    trainer = Trainer(run, CPU)
    batch = trainer.batches[0]
    expected = losses.pit(losses.get("si_snr"), trainer.model(batch.sum(1)), batch[:, :2])[0]
    assert batch.shape[1] == 3 and dict(trainer.objective(batch))["separator"] == expected

    trained, ideal = (x.scores.values["si_snr_i"] for x in results([run, run.oracle("irm")]))
    _, mixture, sources = next(trainer.corpus.examples("test"))
    levels = trainer.model.stft(torch.cat([sources, (mixture - sources.sum(0))[None]])).abs()
    masked = (levels / levels.sum(0))[:2] * trainer.model.stft(mixture)
    by_hand = trainer.model.stft.inverse(masked, mixture.shape[-1])[None, :, 0]
    gain = metrics.matched_si_snr(by_hand, sources[None, :, 0], mixture).improvement
    assert ideal[0] == pytest.approx(gain[0].numpy(), abs=0.02) and np.isfinite(trained).all()


def test_a_table_says_when_its_rows_differ_in_budget_or_optimiser():
    study = Study(task="speech", preset="smoke", steps=1)
    alone = Run(preset="smoke", model="dprnn", objective="pit", steps=2)
    uneven = study.table("uneven", {"a": study.base, "b": study.base.but(seed=1), "<c>": alone})
    for words in "steps is 1, but 2 for <c>", "optimiser is adam, but soap for <c>", "8000 for <c>":
        assert words in show.scope(uneven)
    for page in show.scores(uneven).data, show.settings(uneven).data:
        assert "soap for &lt;c&gt;" in page and "<c>" not in page
    even = study.table("even", {"a": study.base, "b": study.base.but(loss="si_snr")})
    assert "alike" not in show.scope(even) + show.settings(even).data
    assert "<code>thresholded_snr</code> or <code>si_snr</code>" in show.settings(even).data
