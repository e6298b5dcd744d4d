"""A notebook's study, which can also play its models."""

from collections.abc import Iterable

from .. import study
from ..study.excerpts import typical
from .literal import HTML
from .players import NO_WEIGHTS, separations


class Study(study.Study):
    """A `lossbench.study.Study` that also makes players. It takes the same arguments."""

    def player(
        self,
        table: study.Table,
        conditions: Iterable[str],
        item: int | None = 1,
        postfilter: str = "auto",
    ) -> HTML:
        """A test excerpt, as separated by those of these conditions whose weights were kept.

        With no `item`, it is the one on which the first of them has its median score.
        """
        if not (models := self.models(table, conditions)):
            return HTML(NO_WEIGHTS)
        first, why = next(iter(models)), ""
        if item is None:
            item, why = typical(table[first][0]), f" It has the median score of {first}."
        example = self.excerpt(item, like=models[first])
        return separations(example, models, self.credit(example) + why, postfilter)
