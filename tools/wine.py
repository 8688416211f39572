"""Install the Windows wheel from dist/ under Wine, and run the paper's experiment and the suite.

`make test-windows` runs this. Any arguments go to pytest. Everything stays in build/wine, and
build/wine/python then starts that Python.
"""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from conda_packages import ROOT, windows_python

TOP = ROOT / "build/wine"
PROJECT, PYTHON = TOP / "project", TOP / "python"
COPIED = ["bench", "docs", "examples", "spinal", "tests"]
FILES = ["CITATION.cff", "LICENSE", "README.md", "pyproject.toml", "setup.py"]

# NumPy needs Microsoft's C runtime, which lies beside Python, and not Wine's imitation of it.
# Microsoft's OpenMP runtime is switched off, as on a machine without the Redistributable.
LAUNCHER = """#!/bin/sh
export WINEPREFIX='{top}/prefix' WINEDEBUG=-all
export WINEDLLOVERRIDES='ucrtbase=n,b;vcomp140=;mscoree,mshtml='
exec wine '{home}/python.exe' "$@"
"""

# Two ways in which Wine differs from Windows, and which hang programs that never import spinal.
LIKE_WINDOWS = """
import time
from concurrent.futures import process

# Wine loses track of empty messages in a pipe, with which a process pool wakes itself.
process._ThreadWakeup.wakeup = lambda self: self._closed or self._writer.send_bytes(b"!")
# Dask waits until it reads the same time twice, since the clock of Windows ticks at 64 Hz.
time.time = lambda precise=time.time: precise() * 64 // 1 / 64
"""

# Wine runs on this very processor, so the wheel must offer what Linux says that it has.
NEEDS = {"baseline": [], "avx2": ["avx2", "fma"], "avx512": ["avx512dq", "avx512vl", "avx512bw"]}
CHECK = """
import pathlib, spinal, sys
from spinal._runtime import INSTRUCTION_SETS, core
spinal.show_config()
folder = pathlib.Path(spinal.__file__).parent
assert sys.platform == "win32" and folder.parent.name == "site-packages", folder
assert len(list(folder.glob("_core*.pyd"))) == 3, "the wheel lacks a build"
assert not list(folder.rglob("*.dll")), "the wheel holds a library that is not ours"
assert INSTRUCTION_SETS == sys.argv[1:], INSTRUCTION_SETS
assert core.build_info()[1], "the wheel has no threads"
"""


def install_wine() -> None:
    if shutil.which("wine"):
        return
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit("First install Wine, as with: sudo apt-get install wine wine64")
    subprocess.run(["apt-get", "update", "-qq"], check=True)
    packages = ["--no-install-recommends", "wine", "wine64"]
    subprocess.run(["apt-get", "install", "-y", "-qq", *packages], check=True)


def set_up_python() -> None:
    home = TOP / "home"
    PYTHON.write_text(LAUNCHER.format(top=TOP, home=home))
    PYTHON.chmod(0o755)
    if not home.exists():
        shutil.copytree(windows_python(), home)
    (home / "Lib/site-packages/sitecustomize.py").write_text(LIKE_WINDOWS)
    python("-m", "ensurepip")


def python(*arguments: str | Path, **variables: str) -> None:
    """Under Wine, Python starts only if its output goes to a pipe or a terminal.

    Wine's services keep that pipe open for a few seconds more.
    """
    command, output = [PYTHON, *arguments], {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    options = {"cwd": PROJECT, "env": os.environ | variables, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(command, **options, **output) as process:
        while text := process.stdout.read1():
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
    if process.returncode:
        sys.exit(process.returncode)


def copy_project() -> None:
    """Without the package's Python files, so that only the installed ones can be imported."""
    shutil.rmtree(PROJECT, ignore_errors=True)
    for name in COPIED:
        skipped = ["__pycache__", "_build", "*.so", *["*.py"] * (name == "spinal")]
        shutil.copytree(ROOT / name, PROJECT / name, ignore=shutil.ignore_patterns(*skipped))
    for name in FILES:
        shutil.copy(ROOT / name, PROJECT)


def main(pytest_arguments: list[str]) -> None:
    version = runpy.run_path(str(ROOT / "spinal/_version.py"))["__version__"]
    wheel = ROOT / f"dist/spinal-{version}-cp311-abi3-win_amd64.whl"
    install_wine()
    copy_project()
    set_up_python()
    install = ["-m", "pip", "install", "--quiet", "--no-warn-script-location"]
    python(*install, "--force-reinstall", "--no-deps", f"Z:{wheel}")
    # Notebooks need rpds-py, whose later releases need a library that Wine 8 lacks.
    python(*install, f"Z:{wheel}[test]", "intel-openmp", "rpds-py<=0.18.0")
    flags = set(Path("/proc/cpuinfo").read_text().split())
    python("-c", CHECK, *(name for name, needed in NEEDS.items() if flags.issuperset(needed)))
    python("-m", "spinal", "reproduce", "--out", "out")
    parallel = ["-n", "auto", "--maxprocesses", "4", "--dist", "worksteal", "-p", "no:benchmark"]
    unhung = ["-o", "faulthandler_timeout=300", "-o", "faulthandler_exit_on_timeout=true"]
    chosen = [*unhung, *(pytest_arguments or ["tests"])]
    python("-m", "pytest", *parallel, *chosen, OMP_WAIT_POLICY="passive", OPENBLAS_NUM_THREADS="1")


if __name__ == "__main__":
    main(sys.argv[1:])
