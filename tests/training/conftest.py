import runpy
import sys
from pathlib import Path

import pytest
import torch

SHARING = Path(__file__).with_name("sharing.py")
EVERY = runpy.run_path(str(SHARING))


@pytest.fixture(params=EVERY["RUNS"])
def case(request):
    """A name, and a small run of one objective."""
    return request.param, EVERY["RUNS"][request.param]


@pytest.fixture
def two_steps():
    return EVERY["two_steps"]


@pytest.fixture
def assert_alike():
    def check(found, expected, tolerance=5e-3):
        assert found.keys() == expected.keys()
        for name, value in expected.items():
            assert torch.dist(found[name], value) <= tolerance * value.norm() + 1e-6, name

    return check


@pytest.fixture(scope="session")
def torchrun():
    """The start of a command for two processes on the loopback address."""
    meeting = ["--rdzv-backend=c10d", "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"]
    return [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", *meeting]
