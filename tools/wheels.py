"""Build the source archive, and from it the wheels for Windows and Linux, all into dist/.

`make wheels` runs this on x86-64 Linux. Arguments, `windows` or `linux`, choose among the wheels.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from auditwheel.wheeltools import InWheel
from conda_packages import ROOT, old_linux_compiler, windows_python

DIST = ROOT / "dist"
LICENCES = "License-Expression: MIT AND GPL-3.0-or-later WITH GCC-exception-3.1\n"
NOTICE = """This wheel holds libgomp {version}, GCC's OpenMP runtime, in the folder spinal.libs.
Copyright (C) Free Software Foundation, Inc.

It is under the GNU General Public License, version 3 or later (COPYING3), with the GCC Runtime
Library Exception, version 3.1 (COPYING.RUNTIME). The rest of the wheel is under the MIT licence.

The file is from conda-forge's package libgomp-{version}-{build}, with only its name changed.
Its source is the folder libgomp of https://ftp.gnu.org/gnu/gcc/gcc-{version}/gcc-{version}.tar.xz
The recipe and patches that built it: https://github.com/conda-forge/ctng-compilers-feedstock
"""


def run(module: str, *arguments: str | Path, **variables: str) -> None:
    """The caller's own switches and compiler flags must not reach a wheel."""
    own = ("SPINAL_", "CFLAGS", "CPPFLAGS", "LDFLAGS")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    kept["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{kept['PATH']}"
    subprocess.run([sys.executable, "-m", module, *arguments], env=kept | variables, check=True)


def wheel(archive: Path, folder: Path, **variables: str) -> Path:
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    run("pip", "wheel", *options, "--wheel-dir", folder, archive, **variables)
    (built,) = folder.glob("*.whl")
    return built


def windows(archive: Path, folder: Path) -> None:
    shutil.copy(wheel(archive, folder, SPINAL_WINDOWS_PYTHON=str(windows_python())), DIST)


def with_libgomps_licence(built: Path, compiler: Path, folder: Path) -> Path:
    (package,) = compiler.glob("conda-meta/libgomp-[0-9]*.json")
    folder.mkdir()
    with InWheel(built, folder / built.name) as top:
        (about,) = Path(top).glob("*.dist-info")
        texts = shutil.copytree(ROOT / "tools/libgomp", about / "licenses/libgomp")
        (texts / "NOTICE").write_text(NOTICE.format(**json.loads(package.read_text())))
        files = "".join(f"License-File: libgomp/{path.name}\n" for path in sorted(texts.iterdir()))
        before, after = (about / "METADATA").read_text("utf-8").split("License-Expression: MIT\n")
        (about / "METADATA").write_text(before + LICENCES + files + after, "utf-8")
    return folder / built.name


def linux(archive: Path, folder: Path) -> None:
    """auditwheel copies GCC's OpenMP runtime into the wheel, under a name of its own."""
    home = old_linux_compiler()
    gcc = str(home / "bin/x86_64-conda-linux-gnu-gcc")
    built = wheel(archive, folder, SPINAL_STABLE_ABI="1", CC=gcc, LDSHARED=f"{gcc} -shared")
    built = with_libgomps_licence(built, home, folder / "licensed")
    options = ["--plat", "manylinux_2_17_x86_64", "--wheel-dir", DIST]
    run("auditwheel", "repair", *options, built, LD_LIBRARY_PATH=str(home / "lib"))


def main(wanted: list[str]) -> None:
    builders = {"windows": windows, "linux": linux}
    if set(wanted) - set(builders):
        sys.exit(__doc__)
    if (sys.platform, platform.machine()) != ("linux", "x86_64") or sys.version_info < (3, 11):
        sys.exit("The wheels are built on x86-64 Linux, with Python 3.11 or later.")
    DIST.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        run("build", "--quiet", "--sdist", "--no-isolation", "--outdir", name, ROOT)
        (archive,) = Path(name).glob("*.tar.gz")
        shutil.copy(archive, DIST)
        for system in wanted or builders:
            print(f"Building the wheel for {system}. This takes a few minutes.", flush=True)
            builders[system](archive, Path(name, system))
    print(*sorted(DIST.iterdir()), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
