"""The examples in the README, the docs and examples/ run."""

import os
import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT

import spinal
from spinal.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_A_CLUSTER = ("tcp://", "dask_jobqueue")


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [block for block in found if not any(word in block for word in NEEDS_A_CLUSTER)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    plt.close("all")
    for block in blocks(page, "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("spinal "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists()


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in spinal.__all__ if name not in text] == []


def test_a_file_crosses_a_fading_channel():
    send = runpy.run_path(ROOT / "examples/send_file.py")["send"]
    for data in b"", os.fsencode(__doc__) * 9:
        assert send(data, snr_db=5)[0] == data
    command = [sys.executable, ROOT / "examples/send_file.py", ROOT / "LICENSE"]
    assert "intact" in subprocess.check_output(command, text=True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    notebook = nbclient.execute(nbformat.read(path, as_version=4), timeout=600)
    shown = {
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        for kind in out.get("data", {})
    }
    assert {"text/html", "image/png"} <= shown
