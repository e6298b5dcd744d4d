"""The book's jupytext pairs. Run this file to write each .ipynb from its .py."""

from pathlib import Path

import jupytext
import nbformat

SCRIPTS = sorted((Path(__file__).parents[1] / "book").rglob("[!.]*.py"))
SCRIPTS = [path for path in SCRIPTS if ".ipynb_checkpoints" not in path.parts]
FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
"""JupyterLab ignores tags, so code that the site folds or drops is also collapsed there."""

if __name__ == "__main__":
    for script in SCRIPTS:
        notebook = jupytext.read(script)
        notebook.metadata.pop("jupytext", None)
        for index, cell in enumerate(notebook.cells):
            cell.id = f"cell-{index}"  # random ones would change on every run
            cell.metadata.pop("lines_to_next_cell", None)
            if FOLDED & set(cell.metadata.get("tags", ())):
                cell.metadata["jupyter"] = {"source_hidden": True}
        nbformat.write(notebook, script.with_suffix(".ipynb"))
