"""Run every notebook offline, each in a temporary folder: python notebooks/run.py [NAME ...]."""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def execute(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if any(cell.outputs for cell in cells):
        sys.exit(f"{path.name} holds outputs. Clear them before committing.")
    goes_online = any("ONLINE" in cell.source or "://" in cell.source for cell in cells)
    if goes_online and not cells[0].source.startswith("ONLINE = False"):
        sys.exit(f"{path.name} must start with `ONLINE = False`, so that it needs no network.")
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()


if __name__ == "__main__":
    for path in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        start = time.perf_counter()
        execute(path)
        print(f"{path.name} ran in {time.perf_counter() - start:.0f} s")
