"""The kernels share one namespace, so these checks keep their layers honest."""

import re

import pytest
from support import ROOT

KERNELS = ROOT / "spinal/kernels"
ORDER = re.findall(r'include "kernels/(.+)\.pxi"', (ROOT / "spinal/_core.pyx").read_text())
DEFINITION = re.compile(
    r"^cdef (?:struct|class) (\w+)|^(?:cdef|def) [^(=\n]*?(\w+)\(|^ctypedef .*\(\*(\w+)\)"
    r"|^    ([A-Z_]+)(?: = .*)?$|^    (?:enum: |ctypedef .* )(\w+)$"
    r"|^    (?:void|int|bint|float|vu|vf|uint32_t|Py_ssize_t) (\w+)\(.*\)$",
    re.M,
)


def text_of(name):
    return (KERNELS / f"{name}.pxi").read_text()


def code_of(name):
    return re.sub(r'(?s:""".*?""")| *#.*', "", text_of(name))


def defined_in(name):
    return {"".join(groups) for groups in DEFINITION.findall(code_of(name))}


def used_by(name):
    """The files whose functions `name` calls, or whose types and constants it names."""
    words = re.findall(r"(?<![.\w])(?:[A-Z]\w+|\w+(?=\())", code_of(name))
    foreign = set(words) - defined_in(name)
    return [other for other in ORDER if foreign & defined_in(other)]


def test_every_kernel_is_included():
    found = (path.relative_to(KERNELS).with_suffix("") for path in KERNELS.rglob("*.pxi"))
    assert sorted(ORDER) == sorted(path.as_posix() for path in found)


@pytest.mark.parametrize("name", ORDER)
def test_a_kernel_names_what_it_uses_and_uses_only_earlier_ones(name):
    head = re.search(r"^# Uses: (.*(?:\n#   .*)*)", text_of(name), re.M)
    assert re.findall(r"\w+/\w+", head[1]) == used_by(name)
    assert all(ORDER.index(other) < ORDER.index(name) for other in used_by(name))
