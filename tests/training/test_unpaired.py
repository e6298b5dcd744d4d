"""SSGAN, Stoller's semi-supervised training, and the classic baselines."""

from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from lossbench import audio, baselines, data, metrics, models
from lossbench.data.mixing.songs import Song, Stem
from lossbench.models.ssgan import _to_one_channel
from lossbench.separate import separate
from lossbench.training import Record, Run, results
from lossbench.training.one_run import train
from lossbench.training.stored.files import Files
from lossbench.training.trainer import Trainer
from lossbench.wasserstein import Critics, energy_gap

CPU = torch.device("cpu")
SSGAN = Run(preset="smoke", model="ssgan", objective="ssgan", sdr_only=True)
STOLLER = Run(preset="smoke", objective="semi_supervised", sdr_only=True)


def size(network):
    return sum(weight.numel() for weight in network.parameters())


def test_the_generator_has_the_papers_size():
    assert size(models.build("ssgan", preset="paper")) == 3_233_732
    assert size(models.build("ssgan", preset="paper", outputs=2)) == 1_665_442


def test_the_fast_last_layer_is_a_transposed_convolution():
    layer, x = nn.ConvTranspose2d(5, 1, 3, 2, (1, 0), (1, 0)), torch.randn(2, 5, 4, 6)
    torch.testing.assert_close(_to_one_channel(layer, x), layer(x))


@pytest.mark.parametrize("frames", [1, 15, 16, 17, 700])
def test_overlapping_patches_cover_every_frame_equally(frames):
    model, x = models.build("ssgan", preset="smoke"), torch.rand(2, frames, 257)
    model._patches = lambda patches: torch.stack([patches, 3 * patches], 1)
    torch.testing.assert_close(model.generate(x), torch.stack([x, 3 * x], 1))


def test_the_noise_is_only_in_training():
    model, x = models.build("ssgan", preset="smoke"), torch.randn(1, 4000)
    assert not torch.equal(model(x).mask, model(x).mask)
    assert torch.equal(model.eval()(x).mask, model(x).mask)


@pytest.mark.parametrize(("one_sided", "gentle"), [(False, 0.25), (True, 0)])
def test_linear_critics_give_the_losses_by_hand(one_sided, gentle):
    """Their slopes are 5 and 0.5, and their scores of a patch of ones 7 and 0.7."""
    linear = [nn.Sequential(nn.Flatten(), nn.Linear(2, 1, False), nn.Flatten(0)) for _ in range(2)]
    for critic, gain in zip(linear, (1, 0.1), strict=True):
        critic[1].weight.data = gain * torch.tensor([[3.0, 4.0]])
    critics = Critics(linear, [0.75, 0.25], one_sided=one_sided)
    fake = torch.ones(3, 2, 1, 1, 2, requires_grad=True)
    loss, distances = critics.critic_loss(fake, 2 * fake)
    assert distances.tolist() == pytest.approx([7, 0.7])
    assert loss.item() == pytest.approx(0.75 * (10 * 16 - 7) + 0.25 * (10 * gentle - 0.7))
    (fooling := critics.separator_loss(fake)).backward()
    assert fooling.item() == pytest.approx(-0.75 * 7 - 0.25 * 0.7)
    assert fake.grad.all() and linear[0][1].weight.grad is None


def test_the_energy_term_by_hand():
    """The sources' energies are 5 and 4 in the two bins, and the mixture's 1 and 9."""
    pair = torch.tensor([[[1.0, 2], [2, 0]]]), torch.tensor([[[1.0, 3]]])
    assert energy_gap(*pair) == 1 and energy_gap(*pair, relative=True) == pytest.approx(1 / 100)
    assert energy_gap(*pair, per_bin=True) == (16 + 25) / 2


@pytest.mark.parametrize("remix", [False, True])
def test_a_batch_holds_no_mixtures_own_stems(remix):
    """Each stem is noise, so it only correlates with a mixture that holds that very excerpt."""
    for k in range(4):
        audio.write(f"{k}.wav", torch.randn(400_000), 16000)
    song = Song("noise", tuple(Stem(Path(f"{k}.wav")) for k in range(4)))
    trainer = Trainer(SSGAN.but(batch_size=8, objective_options={"remix": remix}), CPU)
    trainer.batches.corpus = data.Music(lambda split: [song], 16000, 1, True)
    mixtures, solos, sources = trainer.batches[0]
    every = torch.cat([mixtures.flatten(0, -2), solos.flatten(0, -2)])
    assert not sources.numel() and (every.corrcoef() - torch.eye(len(every))).abs().max() < 0.1


@pytest.mark.parametrize(
    ("options", "updates"),
    [
        ({"critic_steps": 3}, ["critics"] * 3 + ["separator"]),
        ({"adversarial": False}, ["separator"]),
    ],
)
def test_each_update_reaches_only_its_own_network(options, updates):
    trainer, seen = Trainer(SSGAN.but(objective_options=options), CPU), []
    for name, loss in trainer.objective(trainer.batches[0]):
        trainer.objective.zero_grad()
        loss.backward()
        for other, (network, _) in trainer.networks.items():
            assert any(w.grad is not None for w in network.parameters()) == (other == name)
        seen.append(name)
    assert seen == updates


def test_stollers_loss_is_the_supervised_one_plus_its_terms():
    def value(**options):
        trainer = Trainer(STOLLER.but(objective_options=options), CPU)
        objective, batch = trainer.objective.eval(), trainer.batches[0]
        return dict(objective(batch))["separator"], objective, batch

    plain = Trainer(STOLLER.but(objective="supervised"), CPU)
    paired = dict(plain.objective.eval()(plain.batches[0]))["separator"]
    assert value(weight=0, additive=0)[0] == paired
    found, objective, batch = value(weight=2, additive=3)
    mixture = objective.separator.stft(batch.mixtures[-1]).abs()
    estimate = objective.separator(batch.mixtures[-1]).magnitude
    missed = (estimate.sum(1) - mixture).square().mean()
    scores = objective.critics(estimate.log1p())
    torch.testing.assert_close(found, paired + 3 * missed - 2 * scores.mean())


@pytest.mark.parametrize("run", [SSGAN, STOLLER], ids=["ssgan", "stoller"])
def test_an_interrupted_run_ends_as_an_unbroken_one(run):
    run, steps = run.but(validate_every=2), iter(range(-2, 99))
    with pytest.raises(ZeroDivisionError):
        train(run, Path("broken"), "cpu", lambda: 1 / next(steps))
    for folder in "broken", "whole":
        train(run, Path(folder), "cpu")
    one, other = (Record.load(Files(Path(k), run).record) for k in ("broken", "whole"))
    assert one.curves == other.curves and "wasserstein_bass" in one.curves


def test_the_paper_preset_takes_a_step_on_a_dsd100_shaped_folder(dsd):
    run = Run(preset="paper", model="ssgan", objective="ssgan", data=str(dsd), batch_size=1)
    trainer = Trainer(run, CPU)
    trainer.calibrate()
    assert size(trainer.objective.critics) == 4 * 3_932_417
    assert trainer.model.stft(trainer.batches[0].mixtures).shape == (6, 1, 1, 32, 513)
    assert {"critics", "separator", "energy"} < trainer.step(0, trainer.batches[0], 1e-4).keys()


@pytest.mark.parametrize("name", ["median_kernel", "nearest_neighbour", "nmf", "equaliser"])
def test_each_stand_in_parts_a_wavering_voice_from_a_loop(name):
    time = torch.arange(8 * 16000).double() / 16000
    pitch = 1500 + 100 * time + 60 * torch.sin(2 * torch.pi * 5 * time)
    voice = torch.sin(2 * torch.pi * pitch.cumsum(0) / 16000) * (time % 3 < 1)
    stems = [voice, *(0.4 * torch.sin(2 * torch.pi * f * time) for f in (125, 250, 375))]
    for k, stem in enumerate(stems):
        audio.write(f"{k}.wav", stem, 16000)
    song = Song("loop", tuple(Stem(Path(f"{k}.wav")) for k in range(4)))
    corpus = data.Music(lambda split: [song], 16000, 1, True, two_stems=True)
    _, mixture, sources = corpus.example(song)
    found = separate(baselines.build(name, corpus), mixture, 16000)
    assert (
        metrics.si_snr(found, sources) - metrics.si_snr(mixture.expand_as(found), sources) > 5
    ).all()


def test_a_stand_in_is_scored_without_training():
    (record,) = results([SSGAN.oracle("nmf")])
    assert not record.curves and np.isfinite(record.scores.values["sdr"]).all()
    with pytest.raises(ValueError, match="use the corpus option two_stems"):
        results([SSGAN.oracle("median_kernel")])


@pytest.mark.parametrize(
    ("run", "settings", "words"),
    [
        (SSGAN, {"objective_options": {"alphas": [0.5, 0.5]}}, "alphas are 4 numbers"),
        (SSGAN, {"objective_options": {"beta": -1}}, "beta must be"),
        (SSGAN, {"model": "jumx"}, "jumx"),
        (STOLLER, {"objective_options": {"extra": True}}, "held back"),
        (STOLLER, {"corpus_options": {"paired": 0}}, "paired is a share"),
    ],
)
def test_a_bad_run_is_refused_before_it_starts(run, settings, words):
    with pytest.raises(ValueError, match=words):
        run.but(**settings)


def test_apart_the_solos_and_the_mixtures_share_no_song(monkeypatch):
    run = SSGAN.but(objective_options={"apart": True}, corpus_options={"paired": 0.5})
    trainer = Trainer(run, CPU)
    songs = [song.name for song in trainer.corpus.songs("train")]

    def marked(stem, where, length, speed):
        """The first song is positive, and the second, which is held back, negative."""
        return torch.full((1, length), (-1.0) ** songs.index(stem.path.parent.name))

    monkeypatch.setattr(trainer.corpus, "_excerpt", marked)
    batch = trainer.batches[0]
    assert (batch.mixtures > 0).all() and (batch.solos < 0).all()
    with pytest.raises(ValueError, match="apart needs songs to be held back"):
        run.but(corpus_options={})
