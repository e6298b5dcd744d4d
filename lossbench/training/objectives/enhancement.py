"""Enhancement: one output, which is the first source, such as the speech."""

from typing import Any

from ... import losses
from ..._core.errors import InputError
from ..run import Run
from .base import Supervised, declare

_OF_SEVERAL_OUTPUTS = "cross_entropy", "dissimilarity", "similarity"


@declare("enhancement")
class Enhancement(Supervised):
    """The loss sees that source alone. The others only add to the mixture, and to an ideal mask."""

    domains = "enhancement", "music"

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        if len(run.task.scorer.sources(run)) > 1:
            raise InputError(
                f"enhancement has one output, and the {run.task.name} recipe scores all"
            )
        if run.postfilter != "none":
            raise InputError(f"The post-filter {run.postfilter} needs two outputs or more")
        declared = losses.declaration(run.loss)
        for each in [part for _, part in declared.parts] or [declared]:
            if each.name in _OF_SEVERAL_OUTPUTS:
                raise InputError(f"{each.name} compares several outputs, and enhancement has one")

    @staticmethod
    def needs(run: Run) -> int:
        return 1

    @staticmethod
    def model_options(run: Run) -> dict[str, Any]:
        return {"sources": run.reader.stems[:1]}
