"""A table of losses that a reader can sort, and whose rows play."""

from collections.abc import Collection, Mapping

from ..data import Example
from ..models import Separator
from ..study import Interval
from .literal import HTML
from .players import LISTEN, by_source, clip_scores, content, element


def leaderboard(
    columns: Mapping[str, Mapping[str, Interval]],
    example: Example,
    models: Mapping[str, Separator],
    caption: str = "",
    *,
    lower_is_better: Collection[str] = (),
    sources: Collection[str] = (),
) -> HTML:
    """A sortable table over a player. It needs no kernel.

    Args:
        columns: For each column's title, the value of each row that has one.
        example: What the rows' models separate.
        models: The models of those rows that can be heard.
        caption: A line below the player.
        lower_is_better: The titles of such columns.
        sources: Those to offer; by default, all.
    """

    def cell(title: str, name: str) -> list[str | float | None]:
        if name not in (values := columns[title]):
            return ["", None, ""]
        means = [each.mean for each in values.values()]
        merit = (values[name].mean - min(means)) / (max(means) - min(means) or 1)
        merit = 1 - merit if title in lower_is_better else merit
        digits = 1 if max(map(abs, means)) >= 10 else 2
        text = f"{values[name].mean:z.{digits}f}".replace("-", "−")
        return [text, merit, f"{values[name]:.{digits}}"]

    groups = {k: v for k, v in by_source(example, models).items() if k in sources or not sources}
    names = dict.fromkeys(name for values in columns.values() for name in values)
    held = content(groups, next(iter(models.values())).sample_rate, caption)
    held |= {
        "columns": [[title, title in lower_is_better] for title in columns],
        "rows": [[name, [cell(title, name) for title in columns]] for name in names],
        "scores": clip_scores(groups, "SDR"),
        "listen": LISTEN,
    }
    return element("leaderboard", held, "leaderboard")
