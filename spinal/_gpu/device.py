"""Running the kernels on one GPU. CuPy is imported on first use."""

from __future__ import annotations

import contextlib
import functools
import importlib
import re
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._records import Search, Source
from .._runtime import core
from . import program

OPTIONS = ("--std=c++17", "--fmad=false")
WORK_BYTES = 2**28  # for the frames under way, and as much again for their beams
THREADS_PER_UNIT = 2048  # that keep one of the GPU's multiprocessors busy
LAUNCH_SECONDS = 0.1  # a display's watchdog ends a process's CUDA if one launch takes seconds


def checked_device(device: object) -> int | None:
    """The GPU's number, or None for the processor."""
    found = re.fullmatch("cpu|cuda(?::([0-9]{1,4}))?", _checks.instance("device", device, str))
    if not found:
        raise ValueError(
            f'device must be "cpu", "cuda" or one GPU as in "cuda:1", not {_checks.show(device)}'
        )
    return None if device == "cpu" else int(found[1] or 0)


def _refuse_forked(cause: str) -> None:
    if re.search("InitializationError|NOT_INITIALIZED", cause):
        raise RuntimeError(
            f"CUDA cannot start in this process ({cause}), as in any that was forked after CUDA "
            'started. Give your pool mp_context=multiprocessing.get_context("spawn").'
        ) from None


def _cupy(number: int) -> Any:
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        raise ImportError(
            f'device="cuda" needs CuPy, which cannot be imported ({error}). Run '
            'pip install ".[gpu]" in the clone of spinal (".[gpu13]" for CUDA 13), or use '
            'device="cpu".'
        ) from None
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        _refuse_forked(str(error))
        lacking = (
            "finds no NVIDIA GPU" if "NoDevice" in str(error) else "needs a working NVIDIA driver"
        )
        raise RuntimeError(
            f'device="cuda" {lacking} ({error}). Check with nvidia-smi. In a hosted notebook, '
            'choose a runtime with a GPU. Or use device="cpu".'
        ) from None
    if number >= count:
        raise ValueError(
            f'device is "cuda:{number}", but this machine has {count} GPU(s), counted from 0'
        )
    return cupy


@functools.lru_cache(maxsize=16)
def _module(cupy: Any, number: int, text: str) -> Any:
    """CuPy also keeps what it has compiled on the disk."""
    module = cupy.RawModule(code=text, options=OPTIONS)
    try:
        module.get_function("decode")
    except Exception as error:
        raise RuntimeError(
            f"CuPy cannot compile the kernels for cuda:{number}. It needs CUDA's NVRTC library, "
            f'in a version that suits the driver. Or use device="cpu". ({error!s:.2000})'
        ) from error
    return module


@functools.lru_cache(maxsize=64)
def _launch(number: int, text: str, noise: float) -> list[int]:
    """Holds the frames that fit one launch, once that is known for a point."""
    return [0]


class Verdicts(NamedTuple):
    """How many frames are wrong, and the places of any listed and of the unsettled ones."""

    errors: int
    wrong: NDArray[np.int64]
    unsettled: NDArray[np.int64]


class Device:
    """One point's frames on one GPU. Its memory does not depend on the number of frames."""

    def __init__(self, number: int, source: Source, search: Search) -> None:
        self._cupy, self._number = _cupy(number), number
        self._program, self._is_beam = program.program_for(source, search), search.kind != "ml"
        self._levels = len(core.describe(source)["bits"])
        with self._using() as units:
            self._module = _module(self._cupy, number, self._program.text)
            self._values = {
                name: self._cupy.asarray(value) if isinstance(value, np.ndarray) else value
                for name, value in program.settings_for(source, search).items()
            }
        threads = self._program.threads
        frame = self._program.frame_bytes
        beam = self._program.beam_bytes
        # Blocks that need no memory of their own are made many, so that the GPU shares them out.
        self._blocks = units * (THREADS_PER_UNIT // threads) * (1 if beam else 8)
        if each := (beam if self._is_beam else frame * threads):
            self._blocks = max(1, min(self._blocks, WORK_BYTES // each))
        self._batch = max(1, WORK_BYTES // frame) if self._is_beam else 2**30
        # Fewer frames than a block on each multiprocessor would take no less time.
        self._least = units * (1 if self._is_beam else threads)
        self._launch = _launch(number, self._program.text, source.noise)

    @contextlib.contextmanager
    def _using(self) -> Iterator[int]:
        """Gives the number of the GPU's multiprocessors."""
        try:
            with self._cupy.cuda.Device(self._number) as device:
                yield device.attributes["MultiProcessorCount"]
        except Exception as error:
            _refuse_forked(cause := str(error.__cause__ or error))
            if isinstance(error, MemoryError) or re.search("out.of.memory", cause, re.I):
                raise MemoryError(
                    f"cuda:{self._number} has too little free memory ({cause}). Close what else "
                    'uses it, as nvidia-smi shows, or use device="cpu".'
                ) from None
            raise

    def verdicts(self, first: int, count: int, listing: bool) -> Verdicts:
        """The wrong frames are only counted, unless they are to be listed. Places rise from 0."""
        parts: list[tuple[int, Verdicts]] = []
        at, most = 0, self._batch
        while at < count or not parts:
            size = min(count - at, most, allowed := max(self._launch[0], self._least))
            began = time.perf_counter()
            found = self._run(first + at, size, listing)[0]
            fitting = int(size * LAUNCH_SECONDS / max(time.perf_counter() - began, 1e-9))
            if fitting < size or size == allowed:
                self._launch[0] = min(fitting, 8 * size)
            if found:
                parts.append((at, found))
                at += size
            else:
                most = size // 2
        return Verdicts(
            sum(part.errors for _, part in parts),
            np.concatenate([at + part.wrong for at, part in parts]),
            np.concatenate([at + part.unsettled for at, part in parts]),
        )

    def costs(self, first: int, count: int) -> NDArray[np.float32]:
        """Those of a few frames' sent branches, from the very kernels that count the errors."""
        return np.asarray(self._run(first, count, False, costs=True)[1]).reshape(count, -1)

    def _run(
        self, first: int, count: int, listing: bool, costs: bool = False
    ) -> tuple[Verdicts | None, Any]:
        """The verdicts are None if their list has overflowed."""
        cupy, shape = self._cupy, self._program
        groups = -(-count // shape.threads)
        blocks = min(self._blocks, count if self._is_beam else groups)
        words = {
            "output": 2 + min(count, program.LIST_ROOM),
            "frames": shape.frame_bytes
            // 4
            * min(count, count if self._is_beam else blocks * shape.threads),
            "beams": shape.beam_bytes // 4 * blocks,
        }
        with self._using():
            # Few sizes, so that CuPy's pool uses its memory again.
            values = {
                name: cupy.empty(1 << max(size - 1, 0).bit_length(), np.uint32)
                for name, size in words.items()
            }
            values["output"][:2].fill(0)
            values["costs"] = cupy.empty(count * self._levels if costs else 1, np.float32)
            values |= {"first": first, "count": count, "lists_wrong": listing, "lists_costs": costs}
            given = program.arguments(self._values | values)
            if self._is_beam:
                self._module.get_function("draw")((groups,), (shape.threads,), given)
            self._module.get_function("decode")((blocks,), (shape.threads,), given)
            errors, listed = values["output"][:2].get().tolist()
            sent = values["costs"].get() if costs else None
            if listed > program.LIST_ROOM:
                return None, sent
            places = np.sort(values["output"][2 : 2 + listed].get()).astype(np.int64)
        return Verdicts(errors, places[places % 2 == 0] // 2, places[places % 2 == 1] // 2), sent
