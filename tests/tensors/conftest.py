"""One call of every loss, and of every public function that takes arrays.

Losses and models come from their registries, and functions from each `__all__`. A function's
arguments are chosen by their names, so a new one with the usual names needs no entry here.
"""

import importlib
import inspect
import pkgutil
import re
import sys
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import pytest
import torch
from torch import nn
from torch.nn.functional import l1_loss

import lossbench
from lossbench import adversarial, audio, discriminators, judges, losses, models, wasserstein
from lossbench.distortions import Scale
from lossbench.losses import own
from lossbench.signals import STFT, Signals

RATE, TIME = 8000, 1200


@dataclass
class Call:
    """A function whose other arguments are set, and the shape of each array that it takes."""

    function: Any
    shapes: dict[str, tuple[int, ...]]
    samples: bool = True
    """Whether the arrays are waveforms. If not, integers keep their values."""
    takes_lengths: bool = False
    has_gradient: bool = True
    follows_autocast: bool = False
    """Whether a network computes the result."""
    couples: bool = False
    """Whether an example's value depends on the other examples."""
    is_entry: bool = True
    """Whether it has its own way to take arguments. The declared losses all share one."""
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, **arrays):
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            return self.function(**self.options, **arrays)

    def value(self, **arrays):
        """The result, or its first field."""
        result = self(**arrays)
        return result[0] if isinstance(result, tuple) else result

    @property
    def target(self):
        """The name of what the estimate is compared with."""
        return "target" if "target" in self.shapes else "mixtures"

    def arrays(self):
        """Related float32 signals, which every type from int16 to bfloat16 holds exactly."""
        generator = torch.Generator().manual_seed(0)

        def noise(shape, seed=None):
            source = generator if seed is None else torch.Generator().manual_seed(seed)
            return torch.randint(-40, 41, shape, generator=source)

        steps = {k: noise(shape, 1) + noise(shape) // 4 for k, shape in self.shapes.items()}
        return {k: x / 128 if self.samples else x.abs().float() for k, x in steps.items()}


class Windowed(nn.Module):
    """A user's loss that makes its window at the first call, and keeps it."""

    def forward(self, estimate, target):
        if not hasattr(self, "window"):
            self.window = torch.linspace(1, 2, 2 * TIME)
        return ((estimate - target) * self.window[: target.shape[-1]]).abs().mean()


def seeded(build):
    """A function that builds a network once, and in the ordinary autograd mode."""

    @cache
    def built():
        with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            return build()

    return built


SOURCES, MIXTURE, MAPS = (3, 2, TIME), (3, TIME), (3, 2, 1, 6, 5)
PAIR = dict(estimate=SOURCES, target=SOURCES)
image_network = seeded(lambda: nn.Conv2d(1, 2, 3))
speaker_network = seeded(lambda: nn.Linear(200, 3))
separator = seeded(lambda: models.build("unet", preset="smoke").eval())


SUM = "l1_time+0.1*psa"
# One loss for each way in which a search runs: on terms, on quick costs of pairs, on every order,
# on inner products, on spectrograms, across the batch, through a network, on a sum, on user code.
SEARCHED = "l1_time", "si_snr", "sisdr_time", "thresholded_snr", "l2_mask", "similarity"
SEARCHED += "deep_feature", SUM, "own"
ENTRIES = "l1_time", "psa", "similarity", SUM, "own"


def loss_calls():
    """Every loss alone, and some under `pit` and under `mixit`."""
    for name in [*losses.names(unlisted=True), SUM, "own"]:
        declared = losses.declaration(own.named(Windowed) if name == "own" else name)
        small = dict(network=image_network(), stages=[1]) if "stages" in declared.options else {}
        loss = losses.get(declared.name, sample_rate=RATE, n_fft=128, reduction="none", **small)
        learnt = declared.family == "learnt"
        couples = not (declared.listed or learnt or declared.parts)
        call = partial(Call, takes_lengths=True, follows_autocast=learnt, couples=couples)
        call = partial(call, is_entry=name in ENTRIES)
        yield name, call(loss, PAIR | dict(mixture=MIXTURE))
        if name not in SEARCHED:
            continue
        yield f"pit of {name}", call(partial(losses.pit, loss), PAIR)
        yield (
            f"mixit of {name}",
            call(partial(losses.mixit, loss), dict(estimate=SOURCES, mixtures=SOURCES)),
        )


# The shape of an array, and the value of a required argument, by the parameter's name.
SHAPES = PAIR | dict(mixture=MIXTURE, mixtures=SOURCES, sources=SOURCES, outputs=SOURCES)
SHAPES |= dict(wave=(1, TIME), embeddings=SOURCES)
SHAPES |= dict(first=(9, 3), second=(9, 3))
VALUES = dict(loss=l1_loss, rate=RATE, sample_rate=RATE, new_rate=6000, segment=200)
VALUES |= dict(kind="noise", snr=10, embed=speaker_network())
NOT_SAMPLES = "embeddings", "first"
ON_FEATURES = "wasserstein", "losses.deep"
NO_GRADIENT = "separate", "audio", "speakers", "show", "distortions", "metrics"
# These take scores, flags or indices, which are not audio.
NOT_AUDIO = {"inference.count", "inference.calibrate", "metrics.within_condition_std"}
NOT_AUDIO |= {"show.interval", "show.timeline", "study.interval"}
# These are too slow to call often, or draw a figure. test_arrays.py has a test of each.
APART = {"speakers.count", "training.fit_surrogate", "show.spectrograms", "show.waveforms"}
APART |= {"show.scales", "show.distortions", "show.listening_test", "wiener.wiener"}
APART |= {"show.widgets.distorter"}


def public_functions():
    """Every function in an `__all__` that has a parameter for an array."""
    for each in pkgutil.walk_packages(lossbench.__path__, "lossbench."):
        module = None if "._" in each.name else importlib.import_module(each.name)
        for name in getattr(module, "__all__", ()):
            function = getattr(module, name)
            if inspect.isfunction(function) and _array_parameters(function):
                yield f"{each.name.removeprefix('lossbench.')}.{name}", function


def _array_parameters(function):
    def is_array(annotation):
        text = re.sub(r".*Callable.*", "", str(annotation))
        return re.search("Tensor|ndarray|Array|Sources", text)

    found = inspect.signature(function).parameters.values()
    return [x.name for x in found if is_array(x.annotation) and x.name != "lengths"]


def written(function, wave):
    function("written.wav", wave, RATE)
    return audio.read("written.wav")[0]


def unusual(name, f):
    """The calls that the parameters' names do not settle."""
    wave = dict(wave=(1, TIME))
    return {
        "audio.write": (partial(written, f), wave),
        "inference.levelled": (f, dict(outputs=(3, 2, 1, TIME), mixture=(3, 1, TIME))),
        "losses.multi_scale": (lambda estimate, **k: f(l1_loss, [estimate] * 2, **k), PAIR),
        "losses.pit": (partial(f, l1_loss), PAIR),
        "metrics.bss_eval": (partial(f, filter_length=4), PAIR),
        "metrics.bss_eval_v3": (
            partial(f, filter_length=4),
            dict(estimate=MIXTURE, target=MIXTURE),
        ),
        "metrics.frechet_audio_distance": (
            lambda estimate, target: f(estimate, target, lambda clip: clip.view(-1, 4)),
            dict(estimate=MIXTURE, target=MIXTURE),
        ),
        "metrics.identity_switches": (partial(f, sample_rate=RATE, seconds=0.02), PAIR),
        "metrics.spectral_holes": (partial(f, threshold=3), PAIR | dict(mixture=(3, 1, TIME))),
        "separate.separate": (lambda wave: f(separator(), wave, RATE), wave),
        "show.outputs": (lambda wave: list(f(wave, separator()).values()), wave),
        "show.player": (lambda wave: f({"a": {"b": wave, "c": wave}}, RATE).data, wave),
        "wasserstein.energy_gap": (f, dict(estimate=SOURCES, mixture=(3, 1, TIME))),
    }.get(name)


def function_calls():
    for name, function in public_functions():
        if name in NOT_AUDIO | APART:
            continue
        parameters = inspect.signature(function).parameters
        if known := unusual(name, function):
            call = Call(*known)
        else:
            required = [k for k, x in parameters.items() if x.default is x.empty]
            unknown = {*required, *_array_parameters(function)} - {*SHAPES, *VALUES}
            assert not unknown, f"Say in {__file__} how to call {name}, which takes {unknown}"
            call = Call(function, {k: SHAPES[k] for k in _array_parameters(function)})
            call.options = {k: VALUES[k] for k in required if k not in call.shapes}
        call.samples = not (call.shapes.keys() & NOT_SAMPLES or name.startswith(ON_FEATURES))
        call.takes_lengths = "lengths" in parameters
        call.has_gradient = not name.startswith(NO_GRADIENT) or name == "metrics.si_snr"
        call.follows_autocast = name in ("losses.speaker_identity", "separate.separate")
        call.follows_autocast |= name == "show.outputs"
        yield name, call


def class_calls():
    """The public classes, and every model."""
    network, stft = partial(Call, follows_autocast=True), STFT(128, 32)
    for name in models.names():
        model = seeded(lambda name=name: models.build(name, preset="smoke").eval())
        shape = dict(mixture=(2, model().channels, TIME))
        yield f"model {name}", network(lambda mixture, model=model: model()(mixture).wave, shape)
    for kind in judges.JND, judges.Surrogate:
        judge = seeded(partial(kind, RATE, 2))()
        yield kind.__name__, network(judge, dict(estimate=MIXTURE, target=MIXTURE))
    yield "STFT", Call(lambda wave: stft.inverse(stft(wave), TIME), dict(wave=SOURCES))
    yield "Signals", Call(lambda wave: Signals(wave, stft).mask, dict(wave=SOURCES))
    scale = lambda estimate, target: Scale(l1_loss, target)(estimate)  # noqa: E731
    yield "Scale", Call(scale, PAIR, has_gradient=False)
    judge = seeded(partial(discriminators.Discriminator, 2, [TIME], width=0.02, steady=True))()
    yield "Discriminator", network(judge.eval(), dict(x=SOURCES))
    options = dict(sources=2, samples=TIME, width=0.02, n_fft=64, hop=32, pit=1.0)
    adversary = seeded(partial(adversarial.AdversarialPIT, adversarial.DISCRIMINATORS, **options))()

    def contest(**arrays):
        both = adversary(**arrays)
        return both.separator_loss(), both.discriminator_loss()

    yield "AdversarialPIT", network(contest, PAIR)
    critic = seeded(partial(wasserstein.Critic, MAPS[3:], [2]))()
    critics = wasserstein.Critics([critic, critic], [1, 1])

    def wasserstein_losses(fake, real):
        return critics.separator_loss(fake), *critics.critic_loss(fake, real)

    yield "Critics", network(wasserstein_losses, dict(fake=MAPS, real=MAPS), samples=False)


@cache
def calls():
    return dict([*loss_calls(), *function_calls(), *class_calls()])


def is_score(name, call):
    """Whether it compares an estimate with its target, and is not in `losses.names()`."""
    scores = name.startswith(("losses.", "metrics.")) or name in losses.names(unlisted=True)
    paired = "estimate" in call.shapes and call.samples and "frechet" not in name
    return scores and paired and name not in losses.names()


# A test that has one of these arguments runs for every call that it selects.
SELECTIONS = dict(
    call=lambda name, call: True,
    padded=lambda name, call: call.takes_lengths,
    entry=lambda name, call: call.is_entry,
    padded_entry=lambda name, call: call.is_entry and call.takes_lengths,
    trained_entry=lambda name, call: call.is_entry and call.has_gradient,
    trained=lambda name, call: call.has_gradient,
    score=is_score,
)


def pytest_generate_tests(metafunc):
    for argument, selects in SELECTIONS.items():
        if argument in metafunc.fixturenames:
            chosen = {k: x for k, x in calls().items() if selects(k, x)}
            metafunc.parametrize(argument, chosen.values(), ids=list(chosen))


@pytest.fixture
def every_call():
    return calls()


@pytest.fixture
def empty_caches():
    """Empty the library's caches, and give the function that does so."""
    _empty_caches()
    return _empty_caches


def _empty_caches():
    for name, module in list(sys.modules.items()):
        for thing in vars(module).values() if name.startswith("lossbench.") else ():
            if inspect.isroutine(thing) and hasattr(thing, "cache_clear"):
                thing.cache_clear()


@pytest.fixture
def same():
    """Assert that two results agree, whatever their precision."""

    def check(found, expected, tolerance=0.0):
        if isinstance(expected, str):
            assert found == expected
        else:
            margins = dict(rtol=tolerance, atol=tolerance, equal_nan=True, check_dtype=False)
            torch.testing.assert_close(found, expected, **margins)

    return check
