"""Every warning has our base class, points at the user's line, and comes once in a call."""

import re
import warnings
from pathlib import Path

import pytest
from support import PAPER, RAYLEIGH, ROOT

import spinal
from spinal.cli import main

SOURCES = {
    path.name: path.read_text("utf-8") for path in Path(spinal.__file__).parent.rglob("*.py")
}


def test_all_warnings_leave_by_one_door():
    assert [name for name, text in SOURCES.items() if "warnings.warn(" in text] == ["messages.py"]
    assert not [name for name, text in SOURCES.items() if "filterwarnings(" in text]
    assert issubclass(spinal.CollisionFloorWarning, spinal.SpinalWarning)
    assert issubclass(spinal.SpinalWarning, UserWarning)
    assert not re.findall(r'"(?:ignore|error):[^:]', (ROOT / "pyproject.toml").read_text())


def test_no_message_invites_a_package_of_our_name():
    invitation = r"(?i)\b(install|upgrade) (the same |-\S+ )*[\"'`]?(spinal|it\b)"
    assert not [name for name, text in SOURCES.items() if re.search(invitation, text)]


def test_each_call_warns_anew_at_the_users_line():
    bound = spinal.UpperBound(PAPER, RAYLEIGH, 6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            bound.plot(range(40, 60))
    assert [(each.category, each.filename) for each in caught] == 2 * [
        (spinal.CollisionFloorWarning, __file__)
    ]


@pytest.mark.filterwarnings("always")
def test_a_figure_of_many_bounds_names_the_floor_once(tmp_path, capsys):
    files = [str(tmp_path / f"{passes}.json") for passes in range(5, 10)]
    for passes, file in enumerate(files, 5):
        spinal.simulate(PAPER, RAYLEIGH, passes, [0, 60], 100, rng=1).save(file)
    assert main(["plot", *files, "--bound", "--out", str(tmp_path / "all.png")]) == 0
    assert capsys.readouterr().err.count("collisions, which") == 1
