"""Run the steps against the clock, and save the report after each.

They run in a process of their own, since a fault on a GPU spoils every later call in its process,
and since only a process can be stopped at any moment.
"""

import json
import multiprocessing
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch

from .._core.errors import InputError, MissingPackage
from .._core.files import PACKAGE, atomic
from ..training.machine import devices
from ..training.stored import records
from . import agreement, peers, works

FORMAT, MOST_SECONDS, MOST_STEP_SECONDS = 1, 450.0, 120.0
"""With the imports, the command then ends within eight minutes."""
Step = Callable[[torch.device], dict[str, Any]]
_NOT_RUN: dict[str, Any] = {"status": "not run"}


def steps() -> dict[tuple[str, str], Step]:
    """Every step by its group and its name. The slowest come last."""
    groups = dict(
        agreement=agreement.steps(), works=works.steps(), peers=peers.steps(), cost=works.costs()
    )
    return {(group, name): step for group, held in groups.items() for name, step in held.items()}


def write(path: Path, device: torch.device, todo: dict[tuple[str, str], Step]) -> Iterator[dict]:
    """Yield each step's entry, once the report at `path` has it."""
    _refuse_another_file(path)
    began, worker = time.monotonic(), None
    entries = [{"group": group, "name": name} | _NOT_RUN for group, name in todo]
    report = {"format": FORMAT, "origin": _origin(device), "steps": entries}
    _save(path, report)
    try:
        for entry, step in zip(entries, todo.values(), strict=True):
            if (left := began + MOST_SECONDS - (started := time.monotonic())) > 0:
                worker = worker or _Worker(device)
                entry |= worker.run(step, min(left, MOST_STEP_SECONDS))
                entry["seconds"] = round(time.monotonic() - started, 2)
                # A process's peak of memory never falls, so each cost gets a new one.
                if entry["status"] == "failed" or entry["group"] in ("peers", "cost"):
                    worker.stop()
                    worker = None
                _save(path, report)
            yield entry
    finally:
        if worker:
            worker.stop()


def _refuse_another_file(path: Path) -> None:
    try:
        is_free = not path.exists() or "steps" in json.loads(path.read_bytes())
    except (ValueError, TypeError):
        is_free = False
    if not is_free:
        raise InputError(f"{path} exists, and is no report: choose another name")


def _origin(device: torch.device) -> dict[str, Any]:
    found = records.origin(device, torch.float32) | {"cores": devices.cores()}
    found["tolerances"] = dict(
        value=agreement.VALUE_TOLERANCE, gradient=agreement.GRADIENT_TOLERANCE
    )
    if device.type == "cuda":
        card = torch.cuda.get_device_properties(device)
        found |= dict(cuda=torch.version.cuda, memory_bytes=card.total_memory)
    return found


def _save(path: Path, report: dict[str, Any]) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(records.to_json(report), indent=1) + "\n", encoding="utf-8")


class _Worker:
    def __init__(self, device: torch.device) -> None:
        context: Any = multiprocessing.get_context(
            "forkserver" if sys.platform == "linux" else "spawn"
        )
        if sys.platform == "linux":  # so that a new worker need not import torch again
            context.set_forkserver_preload([__name__, "torch._dynamo"])
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, device), daemon=True)
        self._process.start()
        theirs.close()

    def run(self, step: Step, seconds: float) -> dict[str, Any]:
        try:
            self._pipe.send(step)
            if self._pipe.poll(seconds):
                return self._pipe.recv()
            error = f"It was stopped after {seconds:.0f} seconds"
        except (EOFError, OSError):
            self._process.join()
            error = f"Its process ended with the status {self._process.exitcode}"
        return {"status": "failed", "error": error}

    def stop(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Any, device: torch.device) -> None:
    while step := pipe.recv():
        torch.manual_seed(0)
        try:
            pipe.send({"status": "passed", "measured": step(device)})
        except MissingPackage as error:
            pipe.send({"status": "skipped", "error": str(error)})
        except Exception as error:
            said = f"{type(error).__name__}: {error}".partition("\n")[0]
            trace = _anonymous(traceback.format_exc())
            pipe.send({"status": "failed", "error": _anonymous(said), "traceback": trace})


def _anonymous(text: str) -> str:
    """A report is for sending, so it holds none of the user's folders."""
    folders = {str(PACKAGE.parent), sys.prefix, sys.base_prefix, str(Path.home()), *sys.path}
    for folder in sorted((each for each in folders if len(each) > 3), key=len, reverse=True):
        text = text.replace(folder, "...")
    return text
