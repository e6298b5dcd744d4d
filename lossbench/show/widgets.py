"""Controls that need a running kernel. On the built site, each has a precomputed counterpart."""

import io
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure
from torch import Tensor

from .. import audio, models, speakers
from .._core.extras import extra
from .._core.file_names import readable
from ..distortions import KINDS, RATE, Scale, distort
from ..models import Separator
from ..separate import separate_file
from ..study import Study
from ..training import Record, Run
from ..training.loop import Files
from ..training.one_run import train
from ..training.stored import state
from . import background
from .hearing import bars
from .literal import HTML, NO_MATH, in_html
from .players import matched, player
from .report import file_names
from .upload import Upload, display_in

with extra("book", "show.widgets"):
    import ipywidgets as ui

__all__ = ["distorter", "explorer", "live", "uploader"]

PREVIEW_SECONDS = 30


def _panel(draw: Callable[..., HTML], waiting: str = "", **controls: ui.Widget) -> ui.VBox:
    """Draws again when a control changes, and says `waiting` meanwhile. An error is one line."""
    view = ui.Output()

    def redraw(_: object = None) -> None:
        if waiting:
            display_in(view, f'<p role="status">{waiting}</p>')
        try:
            html = draw(**{name: each.value for name, each in controls.items()}).data
        except Exception as error:  # a callback's traceback would be lost
            html = f'<p class="{NO_MATH}">{in_html(str(error))}</p>'
        display_in(view, html)

    for each in controls.values():
        each.observe(redraw, "value")
    redraw()
    return ui.VBox([ui.HBox(list(controls.values()), layout={"flex_flow": "row wrap"}), view])


def explorer(study: Study, models: Mapping[str, Separator], examples: int = 4) -> ui.VBox:
    """Pick a test example, a source and conditions, and hear them."""
    first = next(iter(models.values()))
    clips = {readable(each.name): each for each in study.excerpts(examples, like=first)}

    def draw(example: str, source: str, conditions: tuple[str, ...]) -> HTML:
        clip, k = clips[example], first.sources.index(source)
        waves = {"mixture": clip.mixture, "reference": clip.sources[k]}
        waves |= {name: matched(clip, models[name])[k] for name in conditions}
        return player({source: waves}, first.sample_rate, study.credit(clip))

    names = list(models)
    return _panel(
        draw,
        example=ui.Dropdown(options=list(clips), description="Example"),
        source=ui.Dropdown(options=first.sources, description="Source"),
        conditions=ui.SelectMultiple(options=names, value=names[:2], description="Losses"),
    )


def uploader(runs: str | Path = "runs") -> ui.VBox:
    """Upload a recording and separate it. Its stems go to a new folder under `runs`."""

    def draw(file: Path | None, model: str, blend: float) -> HTML:
        if not file:
            return HTML("<p>Choose an audio file.</p>")
        wave, rate = audio.read(file, length=PREVIEW_SECONDS * audio.info(file).rate)
        root = Path(runs).expanduser().resolve() / "uploads"
        root.mkdir(parents=True, exist_ok=True)
        out = tempfile.mkdtemp(prefix=f"{file_names([file.stem])[file.stem]}-", dir=root)
        stems = separate_file(models.load(model), file, out, blend=blend)
        waves = {"mixture": wave} | {x.stem: audio.read(x, length=wave.shape[1])[0] for x in stems}
        words = f"Up to {PREVIEW_SECONDS} s of {file.name}. The whole stems are in {out}"
        preview = player({file.name: {k: v[:2] for k, v in waves.items()}}, rate, words)
        return HTML(preview.data + _downloads(stems))

    shipped = ["music", "vocals", "universal", *speakers.NAMES.values()]
    choice = ui.Dropdown(options=shipped, description="Model")
    blend = ui.FloatSlider(0, max=1, step=0.05, description="Blend", continuous_update=False)
    waiting = "Separating. A whole song can take some minutes."
    return _panel(draw, waiting, model=choice, file=Upload(), blend=blend)


def _downloads(files: list[Path]) -> str:
    """Links, where the files are in the notebook's folder: JupyterLab may serve no others."""
    if not files[0].is_relative_to(here := Path.cwd().resolve()):
        return ""
    addresses = {x.name: quote(x.relative_to(here).as_posix()) for x in files}
    links = (f'<a href="{address}" download>{name}</a>' for name, address in addresses.items())
    return f"<p>Download {', '.join(links)}.</p>"


def distorter(sources: Tensor, scales: Mapping[str, Scale], caption: str = "") -> ui.VBox:
    """Damage sources [1, source, time] by any amount, and watch each loss react."""

    def draw(kind: str, level: int) -> HTML:
        damaged = distort(sources, kind, -level)
        clips = {"damaged": damaged[0, :1], "original": sources[0, :1]}
        return HTML(bars(scales, damaged) + player({kind: clips}, RATE, caption).data)

    slider = ui.IntSlider(-10, -40, 0, description="Error, dB", continuous_update=False)
    return _panel(draw, kind=ui.Dropdown(options=list(KINDS), description="Damage"), level=slider)


def live(run: Run, runs: str | Path = "runs", device: str = "auto") -> ui.VBox:
    """Train a run at the press of a button, and draw its curves at each validation.

    An interrupt stops the training. So does the next call of `live`, whose button resumes it.
    """
    background.stop_all()  # its button may be gone, if this cell is running again
    background.stop_at_interrupts()
    folder, stop = Path(runs).expanduser().resolve(), threading.Event()
    files, shown = Files(folder, run), [0]
    button, status = ui.Button(description="Train"), ui.Label(f"{run.steps} steps of {run.loss}")
    for name in NO_MATH.split():  # an error may name a file
        status.add_class(name)
    picture = ui.Image(format="png", layout={"display": "none", "max_width": "100%"})

    def draw(curves: dict[str, list[float]], validation: dict[str, list[float]]) -> None:
        figure = Figure((7.5, 2.5), layout="constrained")
        left, right = figure.subplots(1, 2, subplot_kw=dict(xlabel="Step", xlim=(0, run.steps)))
        left.plot(curves["step"], curves["separator"])
        right.plot(validation["step"], scores := validation[run.task.metric], ".-")
        left.set_ylabel("Training loss")
        right.set_ylabel(f"Validation {run.task.label} (dB)")
        figure.savefig(file := io.BytesIO(), format="png")
        picture.value, picture.layout.display = file.getvalue(), None
        status.value = f"Step {validation['step'][-1]:.0f} of {run.steps}: {scores[-1]:.2f} dB"

    def on_step() -> None:
        if (step := state.step(files.state)) > shown[0]:
            shown[0], log = step, state.log(files.state)
            if log.get("validation"):
                draw(log["curves"], log["validation"])
        if stop.is_set():
            raise InterruptedError("Stopped. Press Train to resume.")

    def work() -> None:
        try:
            train(run, folder, device, on_step)
            record = Record.load(files.record)
            draw(record.curves, record.validation)
            status.value += ". Finished."
        except Exception as error:  # a thread's traceback would be lost
            status.value = readable(str(error))
        finally:
            button.description = "Train"

    def pressed(_: object) -> None:
        if button.description == "Stop":
            return stop.set()
        button.description, status.value = "Stop", "Training."
        background.start(work, stop)

    button.on_click(pressed)
    return ui.VBox([ui.HBox([button, status]), picture])
