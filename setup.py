"""Build the Cython core once per instruction set.

Switches, as environment variables:
    SPINAL_OPENMP=0              build without OpenMP
    SPINAL_SANITIZE=1            bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer
    SPINAL_STABLE_ABI=1          one wheel for every Python from 3.11 on
    SPINAL_WINDOWS_PYTHON=FOLDER build a wheel for the Windows Python that lies there
"""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SANITIZE = os.environ.get("SPINAL_SANITIZE") == "1"
WINDOWS_PYTHON = os.environ.get("SPINAL_WINDOWS_PYTHON")
STABLE_ABI = os.environ.get("SPINAL_STABLE_ABI") == "1" or bool(WINDOWS_PYTHON)
# Windows has no compiler of its own, and Visual Studio's has no vector types.
ZIG = bool(WINDOWS_PYTHON) or bool(
    sysconfig.get_platform() == "win-amd64" and importlib.util.find_spec("ziglang")
)

# No -march=native, which crashes on other machines, and no -ffast-math, which changes
# the whole process. Contraction is off so that every build rounds alike.
GNU_FLAGS = [
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fno-strict-aliasing",
]
# A hot loop keeps the registers to itself, and pairs of pointers stay out of the vector ones.
GCC_FLAGS = ["-fno-inline-functions-called-once", "-fno-tree-slp-vectorize"]
WINDOWS_FLAGS = ["--target=x86_64-windows-gnu", "-nostdinc", "-D_UCRT", "-DMS_WIN64", "-DNDEBUG"]
# The module has no state for a C library to set up. Two helpers of such a library have stand-ins.
WINDOWS_LINK_FLAGS = ["-lldmingw", "-dll", "-noentry", "-alternatename:___chkstk_ms=__chkstk"]
WINDOWS_LINK_FLAGS += ["-alternatename:vsnprintf=PyOS_vsnprintf"]
ZIG_HEADERS = ["include", "libc/include/any-windows-any"]
SANITIZER_FLAGS = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

BUILDS: dict[str, list[str]] = {"_core": []}
# Universal macOS builds and Visual Studio's get the baseline alone.
X86 = sysconfig.get_platform().endswith("x86_64") or os.environ.get("ARCHFLAGS") == "-arch x86_64"
if X86 or ZIG:
    BUILDS["_core_avx2"] = ["-mavx2", "-mfma", "-mpopcnt"]
    BUILDS["_core_avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mpopcnt"]


Flags = tuple[list[str], list[str]]  # to compile and to link
PROBE = """
#include <omp.h>
int main(void) { return _OPENMP < omp_get_max_threads(); }
"""
OUR_INLINE_FUNCTION = re.compile(r"^static CYTHON_INLINE (?=[^(\n]*__pyx_f_6spinal_)", re.M)


def openmp_choices() -> Iterator[Flags]:
    """Apple's compiler refuses -fopenmp, but its preprocessor takes it, given a libomp."""
    yield ["-fopenmp"], ["-fopenmp"]
    through = ["-Xpreprocessor", "-fopenmp"]
    yield through, ["-lomp"]
    # conda's comes first, since its NumPy may load it too, and two copies of libomp clash.
    brews = [*filter(None, [os.environ.get("HOMEBREW_PREFIX")]), "/opt/homebrew", "/usr/local"]
    condas = [sys.base_prefix, *filter(None, [os.environ.get("CONDA_PREFIX")])]
    for prefix in *map(Path, condas), *(Path(brew, "opt/libomp") for brew in brews):
        if any((lib := prefix / "lib").glob("libomp.*")):
            yield [*through, f"-I{prefix / 'include'}"], [f"-L{lib}", f"-Wl,-rpath,{lib}", "-lomp"]


class BuildCore(build_ext):
    """Choose flags for the compiler at hand, and compile the builds side by side."""

    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        compile_flags, link_flags = self.openmp_flags(msvc)
        compile_flags += ["/O2", "/fp:precise"] if msvc else GNU_FLAGS + GCC_FLAGS
        if SANITIZE:
            compile_flags += SANITIZER_FLAGS
            link_flags += SANITIZER_FLAGS
        for extension in self.extensions:
            extension.extra_compile_args += compile_flags
            extension.extra_link_args += link_flags
        self.parallel = self.parallel or len(self.extensions)
        # setuptools compiles again only for newer sources, not for another compiler or other flags.
        compiler = (
            getattr(self.compiler, "compiler_so", []),
            getattr(self.compiler, "linker_so", []),
        )
        stamp = Path(self.build_temp, "flags.txt")
        recipe = repr((compiler, compile_flags, link_flags, STABLE_ABI))
        if not stamp.exists() or stamp.read_text("utf-8") != recipe:
            stamp.unlink(missing_ok=True)
            self.force = True
        super().build_extensions()
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.write_text(recipe, "utf-8")

    def openmp_flags(self, msvc: bool) -> Flags:
        if os.environ.get("SPINAL_OPENMP") == "0":
            return [], []
        # setuptools gives LDFLAGS to the link of an extension, but not to that of a program.
        given = [] if msvc else shlex.split(os.environ.get("LDFLAGS", ""))
        for compile_flags, link_flags in [(["/openmp"], [])] if msvc else openmp_choices():
            if self.builds_openmp(compile_flags, given + link_flags):
                return compile_flags, link_flags
        warnings.warn("the compiler has no OpenMP: spinal will use one thread", stacklevel=1)
        return [], []

    def builds_openmp(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(PROBE)
            try:
                objects = self.compiler.compile(
                    [str(source)], output_dir=folder, extra_postargs=compile_flags
                )
                self.compiler.link_executable(
                    objects, "probe", output_dir=folder, extra_postargs=link_flags
                )
            except (CompileError, LinkError):
                return False
        return True


class BuildWithZig(build_ext):
    """Compile for Windows with the clang and the linker inside zig, on Windows itself or on Linux.

    This avoids `zig cc`, which would first build a C library in a cache that Wine cannot lock.
    """

    home, own = Path(WINDOWS_PYTHON or sys.base_prefix), Path("spinal/kernels/windows")

    def get_ext_filename(self, fullname: str) -> str:
        if WINDOWS_PYTHON:
            return os.path.join(*fullname.split(".")) + ".pyd"
        return super().get_ext_filename(fullname)

    def build_extensions(self) -> None:
        import ziglang

        lib, kernel = Path(ziglang.__file__).with_name("lib"), Path(self.build_temp, "kernel32.lib")
        kernel.parent.mkdir(parents=True, exist_ok=True)
        zig("dlltool", "-m", "i386:x86-64", "-d", self.own / "kernel32.def", "-l", kernel)
        self.flags = [*GNU_FLAGS, *WINDOWS_FLAGS, f"-I{self.home / 'include'}"]
        self.flags += [f"-isystem{lib / each}" for each in ZIG_HEADERS]
        version = "3" if STABLE_ABI else "{}{}".format(*sys.version_info)
        if sysconfig.get_config_var("Py_GIL_DISABLED") and not WINDOWS_PYTHON:
            version += "t"
            self.flags.append("-DPy_GIL_DISABLED=1")
        self.linked = [self.home / f"libs/python{version}.lib", kernel, self.dll("ucrtbase")]
        if os.environ.get("SPINAL_OPENMP") != "0":
            self.flags += ["-fopenmp", f"-I{self.own}"]
        self.parallel = self.parallel or len(self.extensions)
        super().build_extensions()

    def dll(self, name: str) -> Path:
        """To link against. conda keeps it beside Python, and otherwise it is the system's."""
        beside = self.home / f"{name}.dll"
        system = Path(os.environ.get("SYSTEMROOT", ""), "System32", beside.name)
        return beside if beside.exists() else system

    def build_extension(self, ext: Extension) -> None:
        compiled, module = Path(self.build_temp, f"{ext.name}.obj"), self.get_ext_fullpath(ext.name)
        flags = [f"-D{name}={value}" for name, value in ext.define_macros]
        flags += [*(f"-I{folder}" for folder in ext.include_dirs), *ext.extra_compile_args]
        zig("clang", *self.flags, *flags, "-c", *ext.sources, "-o", compiled)
        Path(module).parent.mkdir(parents=True, exist_ok=True)
        zig("lld-link", *WINDOWS_LINK_FLAGS, compiled, *self.linked, f"-out:{module}")


def zig(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "ziglang", *arguments], check=True)


def build_of(name: str, flags: list[str], translated: Extension) -> Extension:
    """Cython runs once. Each build compiles a copy of its C, under its own module name."""
    source = Path(translated.sources[0])
    copy = source.with_stem(f"built{name}")
    text, marked = OUR_INLINE_FUNCTION.subn("static KERNEL_INLINE ", source.read_text("utf-8"))
    if not marked:
        warnings.warn("this Cython names functions otherwise: spinal will be slow", stacklevel=1)
    if not copy.exists() or copy.read_text("utf-8") != text:
        copy.write_text(text, "utf-8")
    return Extension(
        f"spinal.{name}",
        [copy.as_posix()],
        include_dirs=["spinal"],
        depends=[path.as_posix() for path in sorted(Path("spinal/kernels").rglob("*.h"))],
        define_macros=[("PyInit__core", f"PyInit_{name}")]
        + [("Py_LIMITED_API", "0x030B0000")] * STABLE_ABI,
        py_limited_api=STABLE_ABI,
        extra_compile_args=list(flags),
    )


if __name__ == "__main__":
    (core,) = cythonize(
        Extension("spinal._core", ["spinal/_core.pyx"]),
        build_dir="build/checked" if SANITIZE else "build/fast",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            # The module's tables are filled at import, and a call's memory is its own.
            "freethreading_compatible": True,
        },
    )
    wheel = {"py_limited_api": "cp311"} if STABLE_ABI else {}
    setup(
        cmdclass={"build_ext": BuildWithZig if ZIG else BuildCore},
        options={"bdist_wheel": wheel | ({"plat_name": "win_amd64"} if WINDOWS_PYTHON else {})},
        ext_modules=[build_of(name, flags, core) for name, flags in BUILDS.items()],
    )
