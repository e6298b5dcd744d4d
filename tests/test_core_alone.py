"""The core works with only torch, NumPy, SciPy and safetensors installed, and the commands work
without the extra `book`.

Each check runs in a fresh interpreter, which executes this file and can import nothing else.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from importlib import import_module, metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

CORE = ("signals", "losses", "models", "discriminators", "adversarial", "metrics")
PACKAGES = ("torch", "numpy", "scipy", "safetensors")
PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
# The table in book/reference/api.md lists these.
NEEDS_MORE = {
    "jnd": "torchaudio",
    "surrogate": "torchaudio",
    "convtasnet": "torchaudio",
    "hdemucs": "torchaudio",
    "log_wmse": "torch-log-wmse",
    "deep_feature": "timm",
    "deep_style": "timm",
}


@cache
def forbidden_modules(requirements):
    """The top-level modules of every distribution but these and what they require."""
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    allowed = {("lossbench", "")}
    pending = [(canonicalize_name(Requirement(each).name), "") for each in requirements]
    while pending:
        name, extra = entry = pending.pop()
        if entry not in allowed:
            allowed.add(entry)
            for each in map(Requirement, metadata.requires(name) or ()):
                if not each.marker or each.marker.evaluate({"extra": extra}):
                    pending += [(canonicalize_name(each.name), x) for x in ("", *each.extras)]
    names = {name for name, _ in allowed}
    return [
        module
        for module, owners in metadata.packages_distributions().items()
        if names.isdisjoint(map(canonicalize_name, owners))
    ]


def block(modules):
    """Make modules look uninstalled, to `import` and to `importlib.util.find_spec` alike."""

    class Finder(PathFinder):
        @classmethod
        def find_spec(cls, name, path=None, target=None):
            if name.partition(".")[0] not in modules:
                return super().find_spec(name, path, target)

    sys.meta_path[sys.meta_path.index(PathFinder)] = Finder
    for name in [name for name in sys.modules if name.partition(".")[0] in modules]:
        del sys.modules[name]  # a .pth file imported it at start-up


def run_alone(function, requirements=PACKAGES):
    command = [sys.executable, "-P", __file__, function.__name__]
    blocked = json.dumps(forbidden_modules(tuple(requirements)))
    return subprocess.run(command, input=blocked, capture_output=True, text=True, timeout=600)


def use_losses():
    import torch

    from lossbench import losses

    target = torch.randn(2, 3, 8000)
    for name in losses.names(unlisted=True):
        if name not in NEEDS_MORE:
            loss, estimate = losses.get(name, sample_rate=16000), torch.randn_like(target)
            loss(estimate.requires_grad_(), target).backward()
            assert estimate.grad.isfinite().all() and estimate.grad.any(), name
    network = torch.nn.Conv2d(1, 2, 3)
    for name in "deep_feature", "deep_style":
        assert losses.get(name, network=network, stages=[1])(0.5 * target, target) > 0
    loss = losses.get("thresholded_snr")
    for count in 3, 7:  # by brute force, and by SciPy
        sources = torch.randn(1, count, 800)
        assert losses.pit(loss, sources.flip(1), sources)[1].tolist() == [[*range(count)][::-1]]
    mixtures = torch.stack([target[:, 1], target[:, 0] + target[:, 2]], 1)
    for search in "exact", "least_squares":
        assert losses.mixit(loss, target, mixtures, search=search)[1].tolist() == [[1, 0, 1]] * 2
    assert losses.multi_scale(loss, [target, target], target)[0].isfinite()
    assert losses.speaker_identity(torch.tanh, target, target, segment=800) == 0


def use_models():
    import torch

    from lossbench import models

    for name in models.names():
        if name not in NEEDS_MORE:
            model = models.build(name, preset="smoke").eval()
            mixture = torch.randn(1, model.channels, 8000)
            models.save(model, "model.safetensors")
            loaded = models.load("model.safetensors")
            assert model(mixture).wave.isfinite().all(), name
            assert torch.equal(loaded(mixture).wave, model(mixture).wave), name
    assert models.load("speech")(torch.randn(1, 8000)).wave.shape == (1, 2, 1, 8000)


def take_an_adversarial_step():
    import torch

    from lossbench import adversarial, models

    model = models.build("unet", preset="smoke")
    target = torch.randn(2, len(model.sources), 1, 8000)
    adversary = adversarial.AdversarialPIT(
        adversarial.DISCRIMINATORS, sources=target.shape[1], samples=8000, width=0.05
    )
    contest = adversary(model(target.sum(1)).wave, target)
    for network, loss in (adversary, contest.discriminator_loss), (model, contest.separator_loss):
        before = torch.nn.utils.parameters_to_vector(network.parameters())
        loss().backward()
        torch.optim.Adam(network.parameters()).step()
        after = torch.nn.utils.parameters_to_vector(network.parameters())
        assert after.isfinite().all() and not torch.equal(before, after)


def use_metrics():
    import torch

    from lossbench import metrics

    target = torch.randn(2, 2, 8000)
    estimate = target + 0.1 * torch.randn_like(target)
    values = {
        "bss_eval": metrics.bss_eval(estimate, target, window=4000).sar,
        "bss_eval_v3": metrics.bss_eval_v3(estimate[:, 0], target[:, 0]).sar,
        "sdr": metrics.sdr(estimate, target, window=4000),
        "si_snr": metrics.si_snr(estimate, target),
        "matched_si_snr": metrics.matched_si_snr(estimate, target).improvement,
        "fullness": metrics.fullness(estimate, target, sample_rate=8000),
        "bleedless": metrics.bleedless(estimate, target, sample_rate=8000),
        "momi": metrics.momi(estimate, target),
        "spectral_holes": metrics.spectral_holes(estimate, target).hole_rate,
        "identity_switches": metrics.identity_switches(estimate, target, sample_rate=8000).astray,
        "frechet_distance": metrics.frechet_distance(estimate[0].T, target[0].T),
        "frechet_audio_distance": metrics.frechet_audio_distance(
            estimate[0], target[0], lambda clip: clip.view(-1, 4)
        ),
        "within_condition_std": torch.tensor(metrics.within_condition_std([[1, 3], [12, 10]])),
    }
    assert set(values) == {name for name in metrics.__all__ if name.islower()}
    assert all(value.isfinite().all() for value in values.values())


def use_the_core():
    assert not find_spec("pandas")
    for name in CORE:
        import_module(f"lossbench.{name}")
    import_module("torch").manual_seed(0)
    use_losses()
    use_models()
    take_an_adversarial_step()
    use_metrics()
    print_the_errors()


def print_the_errors():
    import torch

    from lossbench import losses, models

    errors, target = {}, torch.randn(1, 2, 8000)
    for name in NEEDS_MORE:
        try:
            if name in models.names():
                models.build(name, preset="smoke")
            else:
                losses.get(name, sample_rate=8000)(0.5 * target, target)
        except Exception as error:
            errors[name] = f"{type(error).__name__}: {error}"
    print(json.dumps(errors))


def use_the_commands():
    import torch

    from lossbench import audio, show
    from lossbench._core.errors import MissingPackage
    from lossbench.cli import main

    assert not any(map(find_spec, ["IPython", "ipywidgets", "nbformat", "papermill", "sphinx"]))
    audio.write("song.wav", 0.1 * torch.randn(1, 16000), 16000)
    Path("run.json").write_text('{"preset": "smoke"}')
    Path("mine.py").write_text("def loss(e, t): return (e.float() - t.float()).abs().mean()")
    for command in (
        "separate song.wav",
        "evaluate stems/vocals.wav song.wav",
        "train run.json --jobs 1",
        "check mine.py:loss",
        "compare mine.py:loss --preset smoke --jobs 1 --out compared",
        "results guso/wiener",
        "claims --runs elsewhere",
        "doctor",
    ):
        assert main(command.split()) == 0, command
    assert main(["book", "mine"]) == 1
    for use in lambda: show.say("Hello"), lambda: import_module("lossbench.show.widgets"):
        try:
            use()
        except MissingPackage as error:
            print(error, file=sys.stderr)


def test_the_core_needs_no_other_package_and_a_name_that_does_says_what_to_install():
    done = run_alone(use_the_core)
    assert done.returncode == 0, done.stderr
    errors = json.loads(done.stdout)
    advice = {k: re.sub(r"^MissingPackage: .* pip install ", "", v) for k, v in errors.items()}
    assert advice == NEEDS_MORE


def test_only_the_book_needs_its_extra_and_says_so():
    from lossbench._core.files import SHIPPED

    Path("elsewhere/tables").mkdir(parents=True)  # one table, as judging them all is slow
    shutil.copy(SHIPPED / "results/tables/ssgan.json", "elsewhere/tables")
    done = run_alone(use_the_commands, PROJECT["dependencies"])
    assert done.returncode == 0, done.stderr
    report = Path("compared/report.html").read_text(encoding="utf-8")
    assert "<lossbench-player" in report and "data:image/png" in report
    assert done.stderr.count('Install it: pip install "lossbench[book]"\n') == 3
    assert not Path("mine").exists()


if __name__ == "__main__":
    block(set(json.load(sys.stdin)))
    globals()[sys.argv[1]]()
