"""Validation first, under `inference_mode` or `no_grad`, and training afterwards."""

import pytest
import torch

from lossbench import losses, metrics, models
from lossbench.adversarial import AdversarialPIT
from lossbench.signals import STFT, Signals

MODES = pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])


def check_training_follows(mode, trained, same):
    with mode():
        expected = trained.value(**trained.arrays())
    assert not expected.requires_grad
    arrays = trained.arrays()
    leaf = next(iter(arrays.values())).requires_grad_()
    same(found := trained.value(**arrays), expected, 1e-5)
    (gradient,) = torch.autograd.grad(found.square().sum(), leaf)
    assert gradient.isfinite().all() and gradient.any()


def test_training_follows_a_first_call_in_inference_mode(trained, empty_caches, same):
    check_training_follows(torch.inference_mode, trained, same)


def test_training_follows_a_first_call_without_gradients(trained_entry, empty_caches, same):
    check_training_follows(torch.no_grad, trained_entry, same)


def test_inference_mode_changes_no_result_even_of_inputs_with_gradients(call, same):
    arrays = {k: x.requires_grad_(call.has_gradient) for k, x in call.arrays().items()}
    with torch.inference_mode():
        found = call(**arrays)
    same(found, call(**call.arrays()), 1e-5)


@MODES
def test_signals_that_validation_has_read_still_train(mode):
    waves = torch.randn(2, 1, 2, 400)

    def gradient(validate):
        leaf, loss = waves[0].clone().requires_grad_(), losses.get("sisdr_freq")
        pair = [Signals(x, STFT(64, 16)) for x in (leaf, waves[1])]
        if validate:
            with mode():
                loss(*pair), pair[1].mask
        return torch.autograd.grad(loss(*pair) + (pair[0].mask * pair[1].mask).mean(), leaf)

    torch.testing.assert_close(gradient(validate=True), gradient(validate=False))


def test_a_users_loss_may_work_in_place_under_inference_mode():
    def centred(estimate, target):
        return (estimate - target.sub_(1)).abs().mean()

    with torch.inference_mode():
        assert losses.get(losses.own.named(centred))(*torch.ones(2, 1, 2, 9)) == 1


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
def test_a_model_trains_inside_lightning_after_its_sanity_check(empty_caches):
    import pytorch_lightning as lightning

    name = "si_snr+0.1*multi_mel+0.1*log_wmse+0.1*jnd+0.1*surrogate"
    time, lengths = torch.arange(1600) / 8000, torch.tensor([1600, 1000])
    target = 0.1 * torch.sin(2 * torch.pi * torch.tensor([[[200], [2000]], [[1500], [300]]]) * time)
    target[1, :, 1000:] = 0

    class System(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.model = models.build("convtasnet", preset="smoke")
            self.loss = losses.get(name, sample_rate=8000)
            self.adversary = AdversarialPIT(sources=2, samples=1600, width=0.02, pit=0, steady=True)
            self.validated = []

        def value(self, target, lengths):
            estimate = self.model(target.sum(1))
            value, order = losses.pit(self.loss, estimate, target, lengths=lengths)
            value = value + 0.01 * self.adversary(estimate.wave[:, :, 0], target).separator_loss()
            return value, estimate.reordered(order).wave[:, :, 0]

        def training_step(self, batch):
            return self.value(*batch)[0]

        def validation_step(self, batch):
            score = metrics.si_snr(self.value(*batch)[1], batch[0], lengths=batch[1]).mean()
            self.validated.append((self.trainer.sanity_checking, float(score)))

        def configure_optimizers(self):
            return torch.optim.Adam(self.model.parameters(), 0.02)

    def loader(count):
        return torch.utils.data.DataLoader([(target, lengths)] * count, batch_size=None)

    quiet = dict(logger=False, enable_checkpointing=False, enable_progress_bar=False)
    trainer = lightning.Trainer(accelerator="cpu", max_epochs=1, num_sanity_val_steps=1, **quiet)
    trainer.validate(system := System(), loader(1), verbose=False)  # in inference mode
    trainer.fit(system, loader(8), loader(1))
    _, (was_sanity_check, before), (_, after) = system.validated
    assert was_sanity_check and after > before + 3
