"""A user's stored runs are found by their keys, so a key never changes by accident.

`samples/keys.json` holds the answers of commit 5183317. Never regenerate it.
"""

import json
import pkgutil
import re
import zlib
from pathlib import Path

import torch

from lossbench import losses, models
from lossbench._core.fingerprint import fingerprint
from lossbench.training import Run

STORED = json.loads((Path(__file__).parent / "samples" / "keys.json").read_text())


def layout(network):
    """What a library object adds to the key of a user's loss that holds it, apart from torch's
    own attributes and the weights' values."""
    torchs, lines = vars(torch.nn.Module()), [list(network.state_dict())]
    for module in network.modules():
        if type(module).__module__.startswith("lossbench"):
            own = {k: v for k, v in vars(module).items() if k not in torchs}
            lines.append([type(module).__name__, re.sub("0x[0-9a-f]+", "", repr(own))])
    return f"{zlib.crc32(str(lines).encode()):08x}"


def test_a_users_loss_that_calls_the_library_keeps_its_key():
    found = {path: fingerprint(pkgutil.resolve_name(path)) for path in STORED["fingerprints"]}
    assert found == STORED["fingerprints"]


def test_a_users_loss_that_holds_a_loss_or_a_model_keeps_its_key():
    build = {
        "loss": lambda name: losses.get(name, sample_rate=44100),
        "model": lambda name: models.build(name, preset="smoke"),
    }
    found = {key: layout(build[key.split()[0]](key.split()[1])) for key in STORED["layouts"]}
    changed = [key for key, stored in STORED["layouts"].items() if found[key] != stored]
    assert changed == ["loss l1_snr"]  # corrected, so it must train again


def test_every_run_that_was_accepted_keeps_its_key_and_its_scorer():
    for settings, stored in STORED["runs"]:
        run, (key, label, fewest_metrics) = Run(**settings), stored.split()
        assert (run.key, run.task.label) == (key, label), settings
        assert len(run.task.metrics) >= int(fewest_metrics), settings
