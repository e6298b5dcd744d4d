"""One slider that moves between several models' estimates while the audio plays."""

from collections.abc import Mapping

from .._core.errors import InputError, choose
from ..data import Example
from ..models import Separator
from .literal import HTML
from .players import by_source, content, element


def dial(
    example: Example,
    models: Mapping[str, Separator],
    caption: str = "",
    notes: Mapping[str, str] | None = None,
    label: str = "holes",
) -> HTML:
    """A player whose slider chooses among models that differ in one setting.

    The reader picks a source, and the slider switches between the models' estimates of it at the
    same playback position. Buttons switch to the mixture and the reference. All clips share one
    gain and one colour scale. Text is shown as given, and never read as HTML.

    Args:
        example: A mixture [channel, time] and its sources [source, channel, time], at the models'
            sample rate.
        models: A model for each setting, by the setting's text, in the slider's order. Outputs
            that have no fixed order are matched to the example's sources.
        caption: A line below the player.
        notes: A line of text for any of the settings, shown while that one is chosen.
        label: The name of what the slider sets.
    """
    if not models:
        raise InputError("A dial needs at least one model")
    if len(rates := {model.sample_rate for model in models.values()}) > 1:
        raise InputError(f"A dial's models need one sample rate; got {sorted(rates)}")
    settings, lines = list(map(str, models)), {str(k): v for k, v in (notes or {}).items()}
    for setting in lines:
        choose("setting in notes", setting, settings)
    # With the label in its name, no setting can replace the mixture or the reference.
    groups = by_source(example, {f"{label} {k}": model for k, model in models.items()})
    stops = [[setting, lines.get(setting, "")] for setting in settings]
    held = content(groups, rates.pop(), caption) | {"label": label, "settings": stops}
    return element("dial", held, "dial")
