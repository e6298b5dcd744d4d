"""Time reading a batch and a whole training step, beside the peers' own: `make bench`."""

import os
import random
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import soundfile
import torch
from asteroid.losses import PITLossWrapper, pairwise_neg_sisdr
from asteroid.models import ConvTasNet, DPRNNTasNet
from openunmix.model import OpenUnmix
from openunmix.transforms import ComplexNorm, TorchSTFT

from lossbench import audio, data
from lossbench._core.constants import STEMS
from lossbench.training import Run
from lossbench.training.trainer import Trainer

PEERS = runpy.run_path(str(Path(__file__).with_name("peers.py")))
SIZE, SECONDS, RATE = 16, 6.0, 44100


def miniature(root):
    """Both editions of MUSDB18, each with one training song: stempeg's six seconds, repeated."""
    import stempeg

    song = next((PEERS["package"]("stempeg") / "data").glob("*.stem.mp4"))
    streams = np.tile(stempeg.read_stems(str(song))[0], (1, 5, 1))  # [stream, time, channel]
    for edition in "aac", "hq":
        (root / edition / "train").mkdir(parents=True)
    stempeg.write_stems(
        str(first := root / "aac/train/A - B.stem.mp4"),
        streams,
        RATE,
        writer=stempeg.StreamsWriter(codec="aac"),
    )
    shutil.copy(first, first.with_name("Leaf - Summerghost.stem.mp4"))  # for validation
    (root / "hq/train/A - B").mkdir()
    for name, wave in zip(["mixture", "drums", "bass", "other", "vocals"], streams, strict=True):
        soundfile.write(root / f"hq/train/A - B/{name}.wav", wave, RATE, "PCM_16")


def remixed(read):
    """A call that makes a batch as Open-Unmix does, from a function that reads one excerpt."""

    def stem(name):
        wave = random.uniform(0.25, 1.25) * torch.as_tensor(read(name).T, dtype=torch.float32)
        return audio.fit(wave.flip(0) if random.random() < 0.5 else wave, round(SECONDS * RATE))

    return lambda: torch.stack([torch.stack([stem(x) for x in STEMS]) for _ in range(SIZE)])


def reading(root):
    import musdb

    miniature(root)
    (track,) = musdb.DB(root=str(root / "aac"), subsets="train", split="train").tracks

    def through_musdb(name):
        track.chunk_start, track.chunk_duration = random.uniform(0, 24), SECONDS
        return track.sources[name].audio

    def through_soundfile(name):
        path, start = root / f"hq/train/A - B/{name}.wav", random.randrange(24 * RATE)
        return soundfile.read(path, round(SECONDS * RATE), start, dtype="float32")[0]

    rng = np.random.default_rng(0)
    for edition, folder, peer, read in (
        ("musdb18", "aac", "musdb", through_musdb),
        ("musdb18hq", "hq", "soundfile", through_soundfile),
    ):
        corpus = data.load(edition, root / folder, sample_rate=RATE, channels=2)
        if edition == "musdb18":
            corpus.prepare()

        def ours(corpus=corpus):
            return corpus.batch(rng, SIZE, SECONDS)

        assert ours().shape == remixed(read)().shape
        yield f"Reading a `paper` batch of `{edition}`", peer, ours, remixed(read)


def pair(run, network, loss):
    """Our step and the peer's, on one batch, after checking that the models are equal in size."""
    trainer, optimiser = Trainer(run, torch.device("cpu")), torch.optim.Adam(network.parameters())
    sizes = [sum(x.numel() for x in each.parameters()) for each in (trainer.model, network)]
    assert abs(sizes[0] / sizes[1] - 1) < 0.03, sizes
    batch = trainer.batches[0]

    def theirs():
        optimiser.zero_grad()
        (value := loss(batch)).backward()
        optimiser.step()
        return value.item()

    return lambda: trainer.step(6, batch, 1e-3), theirs


def steps():
    size = dict(preset="paper", precision="float32", batch_size=2, seconds=2.0)
    four = torch.nn.ModuleList(OpenUnmix(2049, max_bin=1487) for _ in STEMS)
    magnitude = torch.nn.Sequential(TorchSTFT(4096, 1024, center=True), ComplexNorm())

    def squared_error(batch):
        mixture, targets = (
            magnitude(batch.sum(1)),
            map(magnitude, batch.transpose(0, 1).contiguous()),
        )
        pairs = zip(four, targets, strict=True)
        return sum(torch.nn.functional.mse_loss(net(mixture), target) for net, target in pairs)

    run = Run(model="umx", corpus="embedded_music", **size)
    yield (
        "A step of four Open-Unmix networks, 2 × 2 s",
        "openunmix",
        *pair(run, four, squared_error),
    )

    pit = PITLossWrapper(pairwise_neg_sisdr, pit_from="pw_mtx")
    size |= dict(
        seconds=0.25, batch_size=1, corpus="embedded_speech", objective="pit", loss="si_snr"
    )
    dual_path = dict(n_filters=64, kernel_size=2, stride=1, bn_chan=64, chunk_size=250)
    for name, title, network in (
        ("convtasnet", "Conv-TasNet", ConvTasNet(2)),
        ("dprnn", "DPRNN", DPRNNTasNet(2, **dual_path)),
    ):

        def loss(batch, network=network):
            return pit(network(batch.sum(1)), batch[:, :, 0])

        both = pair(Run(model=name, **size), network, loss)
        yield f"A step of {title} with PIT, 1 × 0.25 s", "asteroid", *both


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the peers'
    torch.manual_seed(0)
    torch.set_num_threads(1)
    print("\n| Work | Peer | Ours, ms | Times as fast |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LOSSBENCH_CACHE"] = folder
        if not (has_ffmpeg := shutil.which("ffmpeg")):
            print("| Reading needs ffmpeg, for musdb's loader | | | |")
        for cases in [reading(Path(folder))] * bool(has_ffmpeg) + [steps()]:
            for work, name, ours, theirs in cases:
                own, other = PEERS["seconds"](ours, theirs)
                print(f"| {work} | {name} | {1000 * own:.0f} | {other / own:.1f} |", flush=True)
