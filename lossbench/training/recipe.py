"""What a recipe declares."""

from typing import Any, ClassVar

from .parts import RECIPES
from .run import Run
from .scorers.base import Scorer

_COMMON = dict(
    optimiser=("adam",) * 3,
    betas=((0.9, 0.999),) * 3,
    weight_decay=(0.0,) * 3,
    schedule=("cosine", "cosine", "constant"),
    precision=("float32", "mixed", "float32"),
    postfilter=("none",) * 3,
)


class Recipe:
    """A way to train and score: the defaults of a `Run`, and where a `Study` starts from.

    To declare one, subclass this with a name: `class Mine(Recipe, name="mine")`.
    """

    domains: ClassVar[tuple[str, ...]]
    """What its corpus may hold. The recipe that is named after a domain is the usual one there."""
    scorer: ClassVar[type[Scorer]]
    models: ClassVar[tuple[str, ...]]
    """Those that run as their presets have them. The first gives its rate, channels and STFT to
    the oracles, and its rate and channels to any model that is not listed."""
    settings: ClassVar[dict[str, Any]]
    """The values of a run's settings at `smoke`, `cpu` and `paper`."""
    on_gpu: ClassVar[dict[str, Any]] = {}
    """The settings at `gpu`, where they differ from those at `cpu`. It trains in float32."""
    method: ClassVar[dict[str, Any]] = {}
    """The model, the objective and the loss that a study starts from."""
    own_corpus = ""
    """A corpus whose runs all get this recipe, whatever their model and objective."""
    baselines: ClassVar[tuple[str, ...]] = ()
    control = ""
    """The one of its `baselines` that `compare` shows, if its oracles have no such row."""
    oracle_objective = "supervised"
    """It trains nothing, but it is part of the oracles' keys."""
    searched_rates: ClassVar[dict[str, list[float]]] = {}
    """The learning rates that a study tries, at each preset that has a search."""
    pools = widens = False
    """Whether `compare` pools the batch and widens those rates, as in `Study.search`."""
    colours: ClassVar[dict[str, int]] = {}
    """The place in the book's palette of each condition that has a colour of its own."""

    def __init_subclass__(cls, name: str) -> None:
        RECIPES.add(name, cls(name))

    def __init__(self, name: str) -> None:
        scorer, values = self.scorer, (_COMMON | self.settings).items()
        self.name, self.metric, self.metrics = name, scorer.metrics[0], scorer.metrics
        self.label, self.oracles, self.aggregate = scorer.label, scorer.oracles, scorer.aggregate
        smoke, cpu, paper = ({k: v[n] for k, v in values} for n in range(3))
        gpu = cpu | {"precision": "float32"} | self.on_gpu
        self.presets: Any = dict(smoke=smoke, cpu=cpu, gpu=gpu, paper=paper)

    def claims(self, run: Run) -> bool:
        """Whether a run that names no recipe gets this one, before its corpus's usual one."""
        return False

    def model_options(self, run: Run) -> dict[str, Any]:
        """Defaults for the run's `model_options`."""
        return {}

    def title(self, condition: str) -> str:
        """What a table or a figure calls one of its conditions."""
        return condition

    def for_any_loss(self, run: Run) -> Run:
        """A study's base run, under rules that favour no loss, for `compare`."""
        return run

    def base(self, **settings: Any) -> Run:
        """The run that a study's conditions start from. The `settings` include the preset."""
        settings.setdefault("corpus", self.presets[settings["preset"]]["corpus"])
        return Run(**self.method | settings)
