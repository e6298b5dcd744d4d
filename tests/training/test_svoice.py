import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import ShortTimeFFT, get_window

from lossbench import audio, data, losses, metrics, show
from lossbench._core.errors import InputError
from lossbench.models.speaker_network import SpeakerNetwork
from lossbench.training import Run, results, schedules, speaker_id, trained_model
from lossbench.training.one_run import train
from lossbench.training.scorers.speakers import Speakers, ideal
from lossbench.training.soap import SOAP
from lossbench.training.trainer import Trainer

CPU = torch.device("cpu")
RUN = Run(preset="smoke", model="svoice", objective="svoice", loss="si_snr")
IDENTITY = RUN.but(objective_options={"identity": 0.5})


def first_loss(trainer, sources):
    return dict(trainer.objective(sources))["separator"]


def test_the_objective_is_the_sum_of_its_terms_and_the_speaker_network_stays_frozen():
    trainer = Trainer(IDENTITY.but(seconds=1.2), CPU)
    sources, network = trainer.batches[0], trainer.objective.listener
    loss, scales = losses.get("si_snr"), trainer.model.scales(sources.sum(1))
    (early, _), (late, order) = (losses.pit(loss, each, sources) for each in scales)
    found = torch.stack([wave[k] for wave, k in zip(scales[1].wave, order, strict=True)])
    one, other = (network(x[..., :8000].reshape(-1, 4000)) for x in (found, sources))
    expected = early / 4 + late / 2 + 0.5 * (one - other).square().mean()
    torch.testing.assert_close(first_loss(trainer, sources), expected)
    torch.testing.assert_close(
        first_loss(Trainer(RUN.but(objective_options={"scales": "last"}), CPU), sources), late
    )
    before, plain = {k: v.clone() for k, v in network.state_dict().items()}, Trainer(RUN, CPU)
    for each in trainer, plain:
        each.step(0, sources, 0.01)
    torch.testing.assert_close(network.state_dict(), before, atol=0, rtol=0)
    assert not torch.equal(trainer.model.slope.grad, plain.model.slope.grad)


def test_noise_is_in_the_mixture_and_not_in_the_targets():
    trainer = Trainer(RUN.but(corpus_options={"noisy": True}), CPU)
    batch = trainer.batches[0]
    scales = trainer.model.scales(batch.sum(1))
    expected = losses.multi_scale(losses.get("si_snr"), scales, batch[:, :2])[0]
    assert batch.shape[1] == 3 and first_loss(trainer, batch) == expected


def test_music_keeps_its_order():
    run = Run(preset="smoke", model="svoice_music", objective="svoice", loss="l1_time")
    trainer = Trainer(run, CPU)
    stems = trainer.batches[0]
    early, late = ((x.wave - stems).abs().mean() for x in trainer.model.scales(stems.sum(1)))
    torch.testing.assert_close(first_loss(trainer, stems), early / 4 + late / 2)


def test_gradients_are_clipped_at_five_and_the_rate_decays():
    trainer = Trainer(RUN.but(loss="l2_time"), CPU)
    trainer.step(0, 1000 * trainer.batches[0], 1e-3)
    norm = torch.nn.utils.get_total_norm([p.grad for p in trainer.model.parameters()])
    assert norm == pytest.approx(5)
    run = Run(model="svoice", preset="paper")
    rates = [schedules.learning_rate(run, 10_000 * epoch, []) for epoch in range(5)]
    assert rates == pytest.approx([5e-4 * 0.98**k for k in (0, 0, 1, 1, 2)])


def test_soap_is_torchs_adam_on_vectors_and_on_rotated_matrices():
    shapes = [(3, 3), (4,), (3, 3, 1)]
    ours = [torch.zeros(shape, dtype=torch.float64) for shape in shapes]
    theirs = [each.squeeze().clone() for each in ours]
    soap = SOAP(ours, betas=(0.9, 0.99), weight_decay=0)
    soap.param_groups[0]["lr"], adam = 0.1, torch.optim.Adam(theirs, 0.1, (0.9, 0.99))
    bases = []
    for step in range(6):
        for k, weight in enumerate(ours):
            weight.grad = torch.randn_like(weight)
            gradient = weight.grad.squeeze()
            if not step:  # the eigenvectors of the first gradient serve until the next refresh
                bases.append(k != 1 and torch.linalg.svd(gradient)[::2])
            theirs[k].grad = bases[k][0].T @ gradient @ bases[k][1].T if bases[k] else gradient
        soap.step(), adam.step()
    for weight, rotated, basis in zip(ours, theirs, bases, strict=True):
        expected = basis[0] @ rotated @ basis[1] if basis else rotated
        torch.testing.assert_close(weight.squeeze(), expected, atol=1e-5, rtol=0)


def test_a_run_with_soap_and_the_identity_loss_resumes_exactly():
    run, steps = IDENTITY.but(steps=30, validate_every=10), []

    def interrupt():
        steps.append(1)
        if len(steps) == 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(run, Path("broken"), "cpu", interrupt)
    for folder in "broken", "whole":
        train(run, Path(folder), "cpu")
    one, other = (json.loads(Path(f"{k}/{run.key}.json").read_text()) for k in ("broken", "whole"))
    assert (one["curves"], one["scores"]) == (other["curves"], other["scores"])


@pytest.mark.parametrize("binary", [False, True])
def test_the_ideal_masks_against_scipy(binary):
    sources, noise = torch.randn(1, 2, 1, 3000).cumsum(-1), torch.randn(1, 1, 3000)
    stft = ShortTimeFFT(get_window("hann", 256), 64, 1, mfft=2048)
    spectra = stft.stft(torch.cat([sources[0, :, 0], noise[0]]).numpy())
    level = np.abs(spectra)
    masks = level == level.max(0) if binary else level / level.sum(0)
    expected = torch.from_numpy(stft.istft(masks[:2] * spectra.sum(0), k1=3000))
    found = ideal(sources.sum(1) + noise, sources, 8000, binary=binary)[0, :, 0]
    assert metrics.si_snr(found[:, 256:-256], expected[:, 256:-256]).min() > 50


def test_spare_outputs_are_dropped_and_too_few_are_shared():
    sources = torch.randn(1, 3, 1, 999)
    near = sources + 0.1 * torch.randn_like(sources)
    gain, order = Speakers.improvement(near[:, [2, 1, 0]], sources[:, :2], sources.sum(1))
    by_hand = [metrics.si_snr(x, sources[0, 1]).item() for x in (near[0, 1], sources[0].sum(0))]
    assert order.tolist() == [[2, 1]] and gain[0, 1] == pytest.approx(by_hand[0] - by_hand[1])
    fewer = torch.stack([near[:, 2], near[:, 0] + near[:, 1]], 1)
    assert Speakers.improvement(fewer, sources, sources.sum(1))[1].tolist() == [[1, 1, 0]]


def test_trials_score_one_trained_model_in_other_ways():
    run = RUN.but(corpus_options={"speakers": 3}, model_options={})
    trials = {"shifts": 3, "mixtures": 5}, {"speakers": 2, "split": "valid"}
    shifted, other = results([run.but(trial=each) for each in trials])
    assert len(list(Path("runs").glob("*.safetensors"))) == 1
    plain, scores = results([run])[0].scores.values["si_snr_i"], shifted.scores.values
    np.testing.assert_allclose(scores["si_snr_i_shifts0"], plain[:5], atol=0.005)
    assert np.array_equal(scores["si_snr_i"], scores["si_snr_i_shifts3"])
    assert np.abs(scores["si_snr_i"] - plain[:5]).max() > 0.01
    example = next(data.load("embedded_speech", sample_rate=8000).examples("valid"))
    outputs = trained_model(run)(example.mixture[None]).wave.detach()
    expected = Speakers.improvement(outputs, example.sources[None], example.mixture[None])[0]
    assert other.scores.values["si_snr_i"][0] == pytest.approx(expected[0].numpy(), abs=0.005)
    assert other.run.oracle("irm") == RUN.oracle("irm").but(trial={"split": "valid"})


def test_an_uncut_trial_scores_whole_utterances_and_their_switches():
    corpus = data.load("embedded_speech", sample_rate=8000)
    example = next(corpus.uncut().examples("test"))
    utterances = [audio.read_mono(voice.path, 8000) for voice in corpus.items("test")[0].voices]
    assert example.mixture.shape[-1] == min(map(len, utterances)) > 32000
    assert next(corpus.examples("test")).mixture.shape[-1] == 32000
    scores = results([RUN.but(trial={"uncut": True})])[0].scores.values
    outputs = trained_model(RUN)(example.mixture[None]).wave.detach()
    expected = Speakers.improvement(outputs, example.sources[None], example.mixture[None])[0]
    assert scores["si_snr_i"][0] == pytest.approx(expected[0].numpy(), abs=0.002)
    assert scores["astray_rate"].shape == (len(corpus.items("test")), 1)


def test_the_speaker_network_is_vgg11_and_deaf_to_level():
    with torch.device("meta"):
        full = SpeakerNetwork(sample_rate=8000, speakers=101, width=1, size=4096)
    kernels = [x for x in full.features if isinstance(x, torch.nn.Conv2d)]
    # VGG11's convolutions have 9,220,480 parameters on three input channels.
    assert sum(p.numel() for x in kernels for p in x.parameters()) == 9_220_480 - 2 * 64 * 9
    network = SpeakerNetwork(sample_rate=8000, speakers=3, width=1 / 16, size=8).eval()
    wave = torch.randn(2, 4000)
    torch.testing.assert_close(network(wave * 1e-3), network(wave))


def test_the_shipped_speaker_network_is_as_accurate_as_it_says(mini):
    network, report = show.Study(task="svoice").speaker_network()
    again = speaker_id.measure(network, data.load("mini_speech", sample_rate=8000))
    for kind, found in again.items():
        assert found == pytest.approx(report[kind], abs=0.02)
        assert found["accuracy"] > 10 / found["speakers"]
    assert "dirty" not in report["origin"]["commit"] and not Path("runs").exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(objective_options={"scales": "all"}), "rising"),
        (dict(objective_options={"identity": -1}), "at least 0"),
        (dict(objective_options={"identity": 1}, seconds=0.3), "0.5 seconds"),
        (dict(objective="mixit", corpus_options={"noisy": True}), "without noise"),
        (dict(corpus_options={"speakers": 6}), "2 to 5"),
        (dict(corpus_options={"speakers": 3}), "needs 3 outputs"),
        (dict(corpus="embedded_music"), "needs 4 outputs"),
        (dict(trial={"speakers": 9}), "2 to 5"),
        (dict(trial={"shift": 9}), "mean 'shifts'"),
        (dict(corpus="libri2mix", trial={"speakers": 3}), "2 sources in every mixture"),
        (dict(optimiser="sgd"), "adam, soap"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        RUN.but(**changes)


@pytest.mark.parametrize(
    ("model", "corpus"), [("svoice", "wsj0_3mix"), ("dprnn", "wham"), ("convtasnet", "whamr")]
)
def test_the_paper_preset_takes_a_real_step(wsj, model, corpus):
    where = dict(corpus=corpus, data=str(wsj(corpus)), batch_size=1, seconds=0.1)
    trainer = Trainer(
        Run(preset="paper", model=model, objective="svoice", loss="si_snr", **where), CPU
    )
    before = next(trainer.model.parameters()).clone()
    assert np.isfinite(trainer.step(0, trainer.batches[0], 5e-4)["separator"])
    assert not torch.equal(before, next(trainer.model.parameters()))


def test_unheard_speakers_come_from_the_test_split_where_the_validation_ones_trained(wsj):
    root = wsj("wsj0_2mix")
    for path in root.rglob("tt/*/*.wav"):  # two test speakers in each mixture, and none twice
        path.rename(
            path.with_name(
                path.name.replace("01", f"4{path.stem[7]}", 1).replace("_01", f"_5{path.stem[7]}")
            )
        )
    corpus = data.load("wsj0_2mix", root, sample_rate=8000)
    network = SpeakerNetwork(sample_rate=8000, speakers=2, width=1 / 16, size=16).eval()
    report = speaker_id.measure(network, corpus)
    assert (report["known"]["speakers"], report["new"]["speakers"]) == (2, 4)


def test_a_row_is_labelled_by_what_it_lacks():
    table = show.Table.load("svoice")
    assert show.label(table, "svoice-identity") == "svoice without the identity loss"
    assert "ceiling" not in show.label(table, "irm")
