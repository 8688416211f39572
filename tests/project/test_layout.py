"""Imports point one way, in Python and among the kernels, which share one namespace."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import plain
import pytest
from support import ROOT

import spinal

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
    constants = " ".join(re.findall(r"^cdef \w+ (\w+ =.*)", code_of(name), re.M))
    found = {"".join(groups) for groups in DEFINITION.findall(code_of(name))}
    return found | set(re.findall(r"(\w+) =", constants))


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


PACKAGE = Path(spinal.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(name):
    """Imports inside functions and for type checkers count too."""
    package = name if MODULES[name].stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(MODULES[name].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if base in MODULES else ():
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in MODULES else base


@pytest.mark.parametrize("depth", [2, 9], ids=["folders", "modules"])
def test_imports_make_no_circle(depth):
    def unit(name):
        return ".".join(name.split(".")[:depth])

    graph = graphlib.TopologicalSorter()
    for name in MODULES:
        graph.add(unit(name), *{unit(other) for other in imported_by(name)} - {unit(name)})
    assert set(graph.static_order()) == set(map(unit, MODULES))


def test_the_root_holds_only_the_papers_nouns():
    nouns = {"code", "constellations", "crc", "encoder", "noise", "receiver", "schedules", "tree"}
    assert {path.stem for path in PACKAGE.glob("*.py")} == {
        *nouns,
        *("__init__", "__main__", "_version"),
    }


def test_constants_are_seen():
    assert {"FIRST_DEPTH", "DEEPER", "STARVED_AT", "STARVED_WIDTH"} <= defined_in(
        "posterior/adaptive"
    )


def test_the_head_of_the_core_points_at_what_exists():
    head = ast.get_docstring(ast.parse((ROOT / "spinal/_core.pyx").read_text().split("\nfrom")[0]))
    places = re.findall(r"`(\w+)` in\s+kernels/(\S+)\.pxi", head)
    twins = re.findall(r"`Code\.(\w+)`", head)
    assert min(len(places), len(twins)) >= 3
    assert all(function in defined_in(name) for function, name in places)
    assert all(hasattr(plain.Code, twin) for twin in twins)


def test_a_package_without_a_public_name_has_an_underscore():
    homes = {getattr(spinal, name).__module__ + "." for name in spinal.__all__ if name[0] != "_"}
    homes.add("spinal.cli.")  # of the command
    for name, path in MODULES.items():
        if path.stem == "__init__" and "._" not in name:
            assert any(home.startswith(f"{name}.") for home in homes), name
