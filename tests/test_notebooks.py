import nbformat
import pytest
from nbclient import NotebookClient
from processes import STUCK
from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_shows_a_picture(path, script_folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    client = NotebookClient(nbformat.read(path, 4), timeout=STUCK, resources={"metadata": {"path": script_folder}})
    client.comm_open_handlers = {}  # its imitation of a widget's front end can stall the kernel
    shown = nbformat.writes(client.execute())
    assert "image/png" in shown
    assert "Traceback" not in shown  # sliders and displays catch their own errors
    assert "WARNING" not in shown


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_asks_a_question_and_is_stored_with_small_figures(path):
    notebook = nbformat.read(path, 4)
    assert notebook.cells[0].source.splitlines()[0].endswith("?")
    assert "image/png" in nbformat.writes(notebook)
    assert path.stat().st_size < 600_000
