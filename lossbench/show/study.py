"""A notebook's study, which can also play its models."""

from collections.abc import Iterable

from .. import study
from .literal import HTML
from .players import NO_WEIGHTS, separations


class Study(study.Study):
    """A `lossbench.study.Study` that also makes players. It takes the same arguments."""

    def player(
        self, table: study.Table, conditions: Iterable[str], item: int = 1, postfilter: str = "auto"
    ) -> HTML:
        """A test excerpt, as separated by those of these conditions whose weights were kept."""
        if not (models := self.models(table, conditions)):
            return HTML(NO_WEIGHTS)
        example = self.excerpt(item, like=next(iter(models.values())))
        return separations(example, models, self.credit(example), postfilter)
