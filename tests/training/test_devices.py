"""What would go wrong on a GPU. The meta device has no values, so any wait for one raises."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from lossbench import losses, models
from lossbench.models import presets
from lossbench.separate import POSTFILTERS, separate
from lossbench.signals import STFT
from lossbench.training import results
from lossbench.training.machine import devices
from lossbench.training.trainer import Trainer, _piece

META = torch.device("meta")
LOSSES = [name for name in losses.names(unlisted=True) if not name.startswith("deep_")]
MODELS = [name for name in presets.names() if name != "hdemucs"]  # torch.istft reads values
on_a_gpu = pytest.mark.skipif(devices.resolve("auto").type == "cpu", reason="needs CUDA or MPS")


class Strict(TorchDispatchMode):
    """Refuses what CUDA or MPS would, and the meta device lets pass."""

    def __init__(self, float64=False):
        super().__init__()
        self.float64 = float64

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        result = operation(*arguments, **(options or {}))
        given = [x for x in tree_leaves([arguments, options]) if isinstance(x, torch.Tensor)]
        if "copy" not in operation.name():
            assert len({x.device for x in given if x.ndim}) < 2, f"{operation} mixes devices"
        if "fft" in operation.name():
            assert given[0].dtype not in (torch.half, torch.bfloat16, torch.chalf), "a half FFT"
        made = [x for x in tree_leaves(result) if isinstance(x, torch.Tensor) and x.is_meta]
        assert self.float64 or not {torch.double, torch.cdouble} & {x.dtype for x in made}, (
            operation
        )
        return result


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: x.index_select(0, torch.tensor([0])),
        lambda x: x.double(),
        lambda x: x.sum().item(),
    ],
)
def test_the_check_can_fail(fault):
    with pytest.raises((AssertionError, RuntimeError)), Strict():
        fault(torch.empty(2, device=META))


@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_stays_on_its_device(name):
    options = {}
    if name in ("jnd", "surrogate"):  # not the cached network, which must stay on the CPU
        from lossbench import judges

        options["network"] = judges.load(losses.declaration(name).options["network"])
    loss = losses.get(name, sample_rate=16000, **options)
    estimate = torch.empty(1, 2, 4000, device=META, requires_grad=True)
    # On MPS, ci_sdr goes to the CPU. The float64 of quantile_l2 is inside torch.quantile.
    with Strict(float64=name in ("ci_sdr", "quantile_l2")):
        target = torch.empty(1, 2, 4000, device=META)
        if name == "quantile_l2":  # it ranks a batch's examples, so pit refuses it
            loss(estimate, target).backward()
        else:
            losses.pit(loss, estimate, target)[0].backward()
    assert estimate.grad.is_meta


@pytest.mark.parametrize("name", MODELS)
def test_a_model_stays_on_its_device(name):
    model = models.build(name, preset="smoke").to(META)
    with Strict():
        model(torch.empty(2, model.channels, 300, device=META)).wave.sum().backward()
    assert all(x.grad.is_meta for x in model.parameters())


def test_an_objective_stays_on_its_device_and_never_waits_for_it(case):
    name, run = case
    trainer = Trainer(
        run.but(batch_size=4, seconds=0.5 if name == "svoice" else 0.1), torch.device("cpu")
    )
    objective, batch = trainer.objective.to(META), _piece(trainer.batches[0], 0, 1, META)
    with Strict(float64=name == "mixit"):  # on MPS, its search goes to the CPU
        for network, loss in objective(batch):
            loss.backward()
            assert any(x.grad is not None for x in objective.networks()[network][0].parameters())
    assert network == "separator" and loss.is_meta


def test_a_step_waits_once_for_each_update_and_takes_no_half_fft(case, monkeypatch):
    trainer, waits = Trainer(case[1], torch.device("cpu")), []
    trainer.calibrate()
    trainer.dtype, batch = torch.bfloat16, trainer.batches[0]
    for name in "item", "tolist", "__bool__", "__float__":
        original = getattr(torch.Tensor, name)

        def spy(tensor, original=original):
            waits.append(tensor)
            return original(tensor)

        monkeypatch.setattr(torch.Tensor, name, spy)
    with Strict():
        values = trainer.step(6, batch, 1e-3)
    assert values and len(waits) == len(trainer.networks) + (case[0] == "ssgan")


def test_gradient_scaling_serves_several_optimisers(case, two_steps, assert_alike, monkeypatch):
    expected, scaler = two_steps(case[1]), torch.GradScaler
    monkeypatch.setattr(torch, "GradScaler", lambda *_, **__: scaler("cpu", growth_interval=1))
    assert_alike(two_steps(case[1]), expected, 1e-5)


def test_a_frozen_network_keeps_its_lstms_where_cudnn_gives_gradients():
    class Listener(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm = torch.nn.LSTM(STFT.for_rate(8000).n_fft // 2 + 1, 4, 2, dropout=0.5)

        def forward(self, images):
            return self.lstm(images[:, 0])[0]

    loss = losses.get("deep_feature", sample_rate=8000, network=(network := Listener()), stages=[1])
    pair = torch.randn(2, 1, 2, 2000)
    assert loss(*pair) == loss(*pair) and network.lstm.training and not network.training


@pytest.mark.gpu
@on_a_gpu
def test_a_gpu_takes_the_steps_of_the_cpu(case, two_steps, assert_alike):
    assert_alike(two_steps(case[1], "auto"), two_steps(case[1]), 0.05)  # cuDNN rounds to TF32


@pytest.mark.gpu
@on_a_gpu
def test_a_gpu_trains_and_scores_in_mixed_precision(case):
    (record,) = results([case[1].but(steps=40, validate_every=20, precision="mixed")])
    assert record.origin["device"] != "cpu" and record.skipped_steps < 20


@pytest.mark.gpu
@on_a_gpu
@pytest.mark.parametrize("postfilter", POSTFILTERS)
def test_a_gpu_separates_as_the_cpu_does(postfilter):
    model, wave = models.load("music"), 0.1 * torch.randn(2, 32000)
    expected = separate(model, wave, 16000, postfilter=postfilter)
    found = separate(model.to(devices.resolve("auto")), wave, 16000, postfilter=postfilter)
    assert torch.dist(found, expected) < 0.01 * expected.norm()
