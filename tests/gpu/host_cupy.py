"""As much of CuPy as the library uses, with the kernels compiled for the host through host.h."""

import contextlib
import ctypes
import os
import subprocess
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from spinal._gpu.program import ARGUMENTS

NAMES = ", ".join(name for names in ARGUMENTS.values() for name in names)
FLAGS = ["-std=c++17", "-O1", "-shared", "-fPIC", "-w", "-U_FORTIFY_SOURCE", "-fno-gnu-unique"]
_turn = threading.Lock()  # the shared memory of a block is static


class Array:
    """It has only what a CuPy array has too, and fresh memory is not zero."""

    def __init__(self, values):
        self.values = values

    def __getitem__(self, part):
        return Array(self.values[part])

    def fill(self, value):
        self.values.fill(value)

    def get(self):
        return self.values.copy()


def asarray(values):
    return Array(np.array(values))


def empty(size, dtype):
    return Array(np.full(size, 0xDEADBEEF, np.uint32).view(dtype))


class RawModule:
    def __init__(self, *, code, options):
        kernels = [name for name in ("draw", "decode") if f"KERNEL({name})" in code]
        for name in kernels:
            code += (
                f'\nextern "C" void launch_{name}(unsigned grid, unsigned block, JOB_PARAMETERS)'
                f"{{ host::launch(grid, block, [&] {{ {name}({NAMES}); }}); }}"
            )
        fusing = ["-ffp-contract=off"] if "--fmad=false" in options else ["-march=native", "-O2"]
        with tempfile.TemporaryDirectory() as folder:
            command = ["g++", *FLAGS, *fusing, "-include", Path(__file__).with_name("host.h")]
            command += ["-xc++", "-", "-o", f"{folder}/kernels.so"]
            plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
            subprocess.run(command, input=code, text=True, check=True, env=plain)
            self.library = ctypes.CDLL(f"{folder}/kernels.so")

    def get_function(self, name):
        def launch(grid, block, arguments):
            given = [
                ctypes.c_void_p(each.values.ctypes.data)
                if isinstance(each, Array)
                else np.ctypeslib.as_ctypes_type(each.dtype)(each.item())
                for each in arguments
            ]
            assert grid[0] > 0 < block[0] <= 1024
            with _turn:
                getattr(self.library, f"launch_{name}")(grid[0], block[0], *given)

        return launch


cuda = SimpleNamespace(
    runtime=SimpleNamespace(getDeviceCount=lambda: 2),
    Device=lambda _: contextlib.nullcontext(SimpleNamespace(attributes={"MultiProcessorCount": 1})),
)
