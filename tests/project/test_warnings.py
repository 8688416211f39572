"""Every warning has our base class, points at the user's line, and comes once in a call."""

import re
import warnings
from pathlib import Path

from support import PAPER, RAYLEIGH, ROOT

import spinal

SOURCES = {
    path.name: path.read_text("utf-8") for path in Path(spinal.__file__).parent.rglob("*.py")
}


def test_all_warnings_leave_by_one_door():
    assert [name for name, text in SOURCES.items() if "warnings.warn(" in text] == ["messages.py"]
    assert not [name for name, text in SOURCES.items() if "filterwarnings(" in text]
    assert issubclass(spinal.SpinalWarning, UserWarning)
    assert not re.findall(r'"(?:ignore|error):[^:]', (ROOT / "pyproject.toml").read_text())


def test_no_message_invites_a_package_of_our_name():
    invitation = r"(?i)\b(install|upgrade) (the same |-\S+ )*[\"'`]?(spinal|it\b)"
    assert not [name for name, text in SOURCES.items() if re.search(invitation, text)]


def test_each_call_warns_anew_at_the_users_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            spinal.UpperBound(PAPER, RAYLEIGH, 6).plot(range(0, 5, 30))
    assert [each.filename for each in caught] == 2 * [__file__]
