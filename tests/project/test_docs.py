"""The examples in the README, the docs and examples/ run."""

import os
import re
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from spinal.cli import main

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/internals/*.md")),
]
NEEDS_A_CLUSTER = ("tcp://", "dask_jobqueue", 'device="cuda"')


def blocks(page, language):
    """Each block's code, and the output that the page shows right after it, if any."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    found = re.findall(pattern, page.read_text("utf-8"), re.M | re.S)
    return [block for block in found if not any(word in block[0] for word in NEEDS_A_CLUSTER)]


@pytest.mark.filterwarnings("ignore:.*non-(interactive|GUI)")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch, capsys):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    names = {}
    for block, shown in blocks(page, "python"):
        exec(block, names)
        assert capsys.readouterr().out == shown
    plt.close("all")
    for block, shown in blocks(page, "sh"):
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("spinal "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
        assert capsys.readouterr().out.endswith(shown)
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists()


def test_the_users_pages_are_short_and_every_command_that_a_page_names_exists():
    texts = {page: page.read_text("utf-8") for page in PAGES}
    assert sum(len(texts[page].split()) for page in ROOT.glob("docs/*.md")) <= 17_000
    named = set(re.findall(r"\b(?:bench|tests|tools)/[\w/]+\.\w+", " ".join(texts.values())))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_gallery_has_every_example():
    text = (ROOT / "docs/gallery.md").read_text("utf-8")
    assert [path for path in ROOT.glob("examples/*.*") if f"/{path.name})" not in text] == []


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("impulsive_noise", {"frames": 300}),
        ("errors_against_nodes", {"frames": 40}),
        ("unequal_protection", {"frames": 2000}),
        ("costly_feedback", {"frames": 20}),
        ("beside_5g", {"frames": 3}),
        (
            "rare_errors",
            {"floor": 1e-2, "target": 1e-3, "lengths": (8, 16), "widths": (4,), "frames": 3000},
        ),
        ("rate_against_length", {"lengths": [16, 32], "bits": 320}),
    ],
)
def test_an_example_draws_its_curves(name, options, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.syspath_prepend(ROOT / "examples")
    plt.close("all")
    runpy.run_path(ROOT / f"examples/{name}.py")["draw"](**options)
    drawn = [
        sum(np.isfinite(line.get_xydata()[:, 1]).any() for line in ax.lines)
        for ax in plt.gcf().axes
    ]
    plt.close("all")
    assert drawn
    assert min(drawn) >= 3


def test_a_file_survives_fades_and_mistreated_packets():
    send = runpy.run_path(ROOT / "examples/send_file.py")["send"]
    for data in b"", os.fsencode(__doc__) * 9:
        assert send(data, snr_db=5)[0] == data
    command = [sys.executable, ROOT / "examples/send_file.py", ROOT / "LICENSE"]
    assert "intact" in subprocess.check_output(command, text=True)


@pytest.mark.filterwarnings("ignore:Proactor event loop")  # from Jupyter, on Windows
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
