"""A control that uploads a file of any size.

Jupyter's server drops a message of over 10 MB, and its connection too. ipywidgets' `FileUpload`
sends a file as one message, so here `upload.js` sends it in pieces.
"""

import base64
import json
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from .._core.extras import extra
from .literal import asset

with extra("book", "show.widgets"):
    import ipywidgets as ui
    from traitlets import Instance, Unicode

PIECE_BYTES = 2_000_000


def display_in(view: ui.Output, html: str) -> None:
    """Set, not captured: papermill would echo captured output to the kernel, and can stall."""
    view.outputs = (dict(output_type="display_data", data={"text/html": html}, metadata={}),)


class _Field(ui.Text):
    value = Unicode().tag(sync=True, echo_update=False)  # or each piece would travel back


class Upload(ui.VBox):
    """Its `value` is the path of the last file to arrive whole, in a temporary folder."""

    value = Instance(Path, allow_none=True)

    def __init__(self) -> None:
        chooser, self._field = ui.Output(), _Field(layout={"display": "none"})
        super().__init__([chooser, self._field])
        self.add_class("lb-upload")
        self._scratch = tempfile.mkdtemp(prefix="lossbench-upload-")
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        self._field.observe(self._receive, "value")
        tag = f'<lossbench-upload data-piece="{PIECE_BYTES}">This needs JavaScript.'
        display_in(chooser, f"{tag}</lossbench-upload><script>{asset('upload.js')}</script>")

    def _receive(self, change: Any) -> None:
        if not change.new.startswith("{"):  # the answer to a piece
            return
        piece = json.loads(change.new)
        try:
            if piece["start"] == 0:
                self._path = Path(tempfile.mkdtemp(dir=self._scratch), Path(piece["name"]).name)
            with self._path.open("ab") as file:
                file.truncate(piece["start"])  # in case a piece comes twice
                file.write(base64.b64decode(piece["data"]))
        except OSError as error:  # a callback's traceback would be lost
            self._field.value = str(error)
            return
        self._field.value = ""
        if piece["last"]:
            if self.value:
                shutil.rmtree(self.value.parent, ignore_errors=True)
            self.value = self._path
