"""Estimate each documented command's memory and time on a GPU, with no GPU: `make bench`.

One training step runs on torch's `meta` device, which has shapes and no values. Memory is the peak
of the live tensors. Each operation takes the longest of three times: for its arithmetic, for the
bytes that it reads and writes, and for its launch.
"""

import re
import runpy
import shlex
import tempfile
import weakref
from contextlib import chdir
from typing import NamedTuple
from unittest import mock

import torch
from papermill.cli import _resolve_type
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torch.utils.flop_counter import flop_registry

from lossbench._core.files import ROOT
from lossbench.models.speaker_network import SpeakerNetwork
from lossbench.training import Run, folders, speaker_id
from lossbench.training.dry_runs import span
from lossbench.training.machine.reading import batch_bytes, host_gigabytes
from lossbench.training.trainer import Trainer, _piece

META, GIB = torch.device("meta"), 2**30
# Half of each card's float32 operations a second, and three quarters of its bytes a second.
CARDS = {"T4": (8.1e12 / 2, 320e9 * 0.75), "A100": (19.5e12 / 2, 1555e9 * 0.75)}
LAUNCH_SECONDS = 15e-6
PAGE = ROOT / "book/start/full_size.md"


class Meter(TorchDispatchMode):
    """Counts the live bytes of meta tensors, and each card's seconds."""

    def __init__(self):
        super().__init__()
        self.live, self.peak, self.seconds = {}, 0, dict.fromkeys(CARDS, 0.0)

    def hold(self, tensors):
        for storage in (x.untyped_storage() for x in tensors if x.is_meta):
            if id(storage) not in self.live:
                self.live[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self.live.pop, id(storage))
        self.peak = max(self.peak, sum(self.live.values()))

    def spend(self, operations, moved, launches=1):
        for card, (speed, bandwidth) in CARDS.items():
            self.seconds[card] += max(
                operations / speed, moved / bandwidth, launches * LAUNCH_SECONDS
            )

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        options = options or {}
        if "_to_copy" in operation.name() and str(options.get("device")) == "cpu":
            return torch.zeros(arguments[0].shape)  # the costs of a search that SciPy makes
        result = operation(*arguments, **options)
        given, made = (
            [x for x in tree_leaves(each) if isinstance(x, torch.Tensor) and x.is_meta]
            for each in ([arguments, options], result)
        )
        self.hold(made)
        if made and not operation.is_view and not re.search("empty|_view", operation.name()):
            count = flop_registry.get(operation.overloadpacket)
            moved = sum(min(x.nbytes, x.untyped_storage().nbytes()) for x in given + made)
            self.spend(count(*arguments, **options, out_val=result) if count else 0, moved)
        return result


def cudnn_lstm(meter):
    """A stand-in for `LSTM.forward`. For each step, layer and direction, cuDNN keeps four gates,
    the cell and the output, and launches one kernel after another."""

    class Layers(torch.autograd.Function):
        @staticmethod
        def forward(ctx, lstm, x, *weights):
            sides, cells = 1 + lstm.bidirectional, x.shape[:2].numel()
            gates = 4 * cells * sides * lstm.hidden_size
            ctx.save_for_backward(x, x.new_empty(gates * lstm.num_layers * 6 // 4), *weights)
            ctx.gates, steps = gates, x.shape[int(lstm.batch_first)] * lstm.num_layers
            operations = 2 * cells * sum(each.numel() for each in weights)
            ctx.cost = operations, 4 * 4 * gates * lstm.num_layers, steps * sides
            meter.spend(*ctx.cost)
            return x.new_empty(*x.shape[:2], sides * lstm.hidden_size)

        @staticmethod
        def backward(ctx, gradient):
            x, _, *weights = ctx.saved_tensors
            x.new_empty(ctx.gates)  # the workspace
            meter.spend(2 * ctx.cost[0], 2 * ctx.cost[1], ctx.cost[2])
            return None, *map(torch.empty_like, (x, *weights))

    return lambda lstm, x: (Layers.apply(lstm, x, *lstm.parameters()), None)


def untrained_speaker_network(run, *_):
    width, size, *_ = speaker_id._RECIPES[run.preset]
    rate = run.model_config()["sample_rate"]
    network = SpeakerNetwork(sample_rate=rate, speakers=101, width=width, size=size)
    return speaker_id.Trained(network.requires_grad_(False), {})


class Footprint(NamedTuple):
    gibibytes: float
    seconds: dict


def footprint(run: Run) -> Footprint:
    """The peak of a step, and the time of all the run's steps. Synthetic audio gives the shapes."""
    passes, meter = min(run.accumulate, 2), Meter()
    kept = {k: v for k, v in run.corpus_options.items() if k in ("two_stems", "paired", "speakers")}
    small = run.but(
        corpus=f"embedded_{run.reader.domain.replace('universal', 'events')}",
        data=None,
        corpus_options=kept,
        transpose=0,
        accumulate=passes,
        batch_size=run.batch_size // run.accumulate * passes,
    )
    network = "lossbench.training.objectives.multi_scale.speaker_network"
    with mock.patch(network, untrained_speaker_network):
        trainer = Trainer(small, META)
    batch, objective = trainer.batches[0], trainer.objective.train()
    trained = [x for x in objective.parameters() if x.requires_grad]
    moments = [torch.empty_like(x) for x in 2 * trained]
    rest = torch.empty((batch_bytes(run) - batch_bytes(small)) // 4, device=META)
    meter.hold([*objective.parameters(), *objective.buffers(), *moments, rest])
    with mock.patch.object(torch.nn.LSTM, "forward", cudnn_lstm(meter)), meter:
        steps = [objective(_piece(batch, k, passes, META)) for k in range(passes)]
        while trainer._gradients(steps, False)[0] != "separator":
            pass
    times = run.steps * run.accumulate / passes
    return Footprint(meter.peak / GIB, {k: times * v for k, v in meter.seconds.items()})


def commands():
    """The page and the parameters of each command with a preset, in "GPUs and clusters"."""
    for line in PAGE.read_text().replace("\\\n", "").splitlines():
        if line.startswith("papermill") and "preset" in line and "cluster" not in line:
            _, page, _, *words = shlex.split(line)
            given = dict(zip(words[1::3], map(_resolve_type, words[2::3]), strict=True))
            yield page.removeprefix("book/").removesuffix(".ipynb"), given


OFFICIAL = dict(
    zip(
        ["~/musdb18hq", "~/ssdata_reverb", "~/ssdata", "~/wsj0-mix", "~/DSD100"],
        ["musdb18hq", "fuss_reverb", "fuss", "wsj0_2mix", "dsd100"],
        strict=True,
    )
)


def runs_of(page, given):
    """The runs that a page would train with these parameters."""
    surface, runs = runpy.run_path(str(ROOT / "tests/benchmarks/pages.py")), []

    def corpus(data, _):
        return {"corpus": OFFICIAL[data], "data": data} if data else {}

    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        mock.patch.object(folders, "corpus", corpus),
        mock.patch.object(Run, "open_corpus"),
    ):
        surface["notebook_keys"](page, runs.append, **given)
    trained = (x for x in runs if not x.is_oracle and not x.trial and x.preset == given["preset"])
    return [run for run in dict.fromkeys(trained) if run.steps > 1]  # not an untrained control


def row(page, given):
    runs = runs_of(page, given)
    found = list(map(footprint, runs))
    times = (span(sorted(x.seconds[card] for x in found)[len(found) // 2]) for card in CARDS)
    memory, host = max(x.gibibytes for x in found), max(map(host_gigabytes, runs))
    cells = f"`{page}`", f"`{given['preset']}`", len(runs), f"{memory:.1f}", host, *times
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    print("| Page | Preset | Runs | GPU, GiB | Host, GiB | A run on a T4 | On an A100 |")
    print("|---" * 7 + "|")
    for command in commands():
        print(row(*command), flush=True)
