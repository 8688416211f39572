"""The GPU's kernels against the core, frame by frame.

They run through the host's compiler, or with SPINAL_GPU=1 on a real GPU. SPINAL_CASES=10 draws ten
times as many experiments.
"""

import ctypes
import functools
import importlib.util
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import host_cupy
import numpy as np
import pytest
from own_channels import Impulsive
from support import PAPER, RAYLEIGH, chunk_of

import spinal
from spinal import BeamDecoder, MLDecoder, SpinalCode
from spinal._gpu import device, program
from spinal._runtime import core
from spinal.cli import main
from spinal.simulation import chunks
from spinal.simulation._routes import route_for

IS_REAL = os.environ.get("SPINAL_GPU") == "1"
TIMES = int(os.environ.get("SPINAL_CASES", "5" if IS_REAL else "1"))
on_the_host = pytest.mark.skipif(IS_REAL, reason="it changes the stand-in for CuPy")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def cupy(monkeypatch):
    if not IS_REAL:
        if sys.platform != "linux" or not shutil.which("g++"):
            pytest.skip("needs g++ on Linux")
        monkeypatch.setitem(sys.modules, "cupy", host_cupy)
        monkeypatch.setattr(device, "THREADS_PER_UNIT", 512)  # so that a block has several frames


def drawn(seed):
    """The arguments of a simulation. Few points, short spines and the BSC give many ties."""
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    is_beam, k = seed % 2, one_of(1, 2, 3, 4, 6, None, None)
    sizes = [k or int(rng.integers(1, 8))]
    while sum(sizes) < (one_of(3, 12, 40, 70) if is_beam else one_of(3, 8, 12, 16)):
        sizes += [k or int(rng.integers(1, 8)) for _ in range(one_of(1, 1, 9) if is_beam else 1)]
    c, name = (
        one_of(1, 1, 2, 3, 6, 8, 11),
        one_of("pairwise", "pairwise", "lookup3", "one_at_a_time"),
    )
    fades = {"omega": one_of(1, 3), "coherence": one_of(1, 1, 3, 10**6)}
    laws = [spinal.AWGN(), spinal.Rayleigh(**fades), spinal.Rician(2, **fades), spinal.BSC()]
    laws += [spinal.Nakagami(m, **fades) for m in (0.6, 2.3)] + [
        spinal.Fading([0, 0.4, 1, 1], **fades)
    ]
    channel, line = laws[seed // 2 % len(laws)], rng.normal(3, 2, 2**c)
    points = one_of("uniform", "gaussian", "qam", line, line + 1j * rng.permutation(line))
    schedules = None, spinal.Strided(2), rng.integers(len(sizes), size=len(sizes) + 2)
    code = SpinalCode(
        sum(sizes),
        sizes,
        c,
        one_of(32, 32, 4, 13, *(40, 64) * (name == "pairwise")),
        hash=name,
        key=int(rng.integers(2**63)) * 2 + 1,
        constellation="uniform" if isinstance(channel, spinal.BSC) else points,
        schedule=one_of(*schedules),
    )
    noise = {"snr_db": one_of(-3, 4, 10, 20, 200)}
    return {
        "code": code,
        "channel": channel,
        "symbols": int(code.n * one_of(0.5, 1, 2, 4, 4)) + 1,
        "decoder": BeamDecoder(code, one_of(1, 3, 16, 37, 256)) if is_beam else MLDecoder(code),
        "ensemble": one_of(True, False),
        "frames": (24 if is_beam else 300) * (50 if IS_REAL else 1),
        "first_frame": one_of(0, 2**32 - 9, 2**63),
        "rng": seed,
        **({"crossover": one_of(0, 0.03, 0.2)} if isinstance(channel, spinal.BSC) else noise),
    }


def assert_frames_end_alike(**run):
    """Not through the route, whose core would make up for a frame that is wrongly called wrong."""
    chunk = chunk_of(spinal.simulate(**run))
    source, wrong = (
        chunk.source.source,
        np.flatnonzero(chunk.route.outcomes(chunk.source, chunk.start, chunk.frames)[0]),
    )
    gpu = device.Device(0, source, chunk.route.decoder.search)
    costs = gpu.costs(chunk.start, 8), core.sent_costs(source, chunk.start, 8)
    assert costs[0].tobytes() == costs[1].tobytes()
    found = gpu.verdicts(chunk.start, chunk.frames, True)
    assert found.wrong.tolist() == np.setdiff1d(wrong, found.unsettled).tolist()
    assert found.errors == len(found.wrong)
    return found


@pytest.mark.parametrize("seed", range(28 * TIMES))
def test_a_drawn_experiment_ends_each_frame_as_the_core_does(seed):
    run = drawn(seed)
    assert_frames_end_alike(**run)
    run |= {"bit_errors": seed % 3 == 0, "max_errors": [None, 4][seed // 3 % 2]}
    assert spinal.simulate(**run, device="cuda") == spinal.simulate(**run)


@pytest.mark.parametrize(
    ("code", "width", "passes", "snr_db", "frames"),
    [
        (PAPER, None, 6, 0, 20_000),
        (SpinalCode(32, 4, 6), None, 4, 11, 2000),
        (SpinalCode(4, 2, 3), None, 300, -20, 200),  # sums in several blocks
        (SpinalCode(6, 2, 3), 2, 300, -18, 40),
        (SpinalCode(24, 12, 6), 5, 12, 8, 10),
        (SpinalCode(256, 4, 6), 256, 4, 6, 6),
        (SpinalCode(24, 4, 1), 4096, 7, 1, 6),  # too wide for shared memory
    ],
)
def test_larger_jobs_end_each_frame_alike(code, width, passes, snr_db, frames):
    decoder = BeamDecoder(code, width) if width else None
    link = {"code": code, "channel": RAYLEIGH, "passes": passes, "snr_db": snr_db}
    found = assert_frames_end_alike(**link, frames=frames, decoder=decoder, rng=1)
    assert found.errors > 0
    assert len(found.unsettled) < frames / 10


@pytest.mark.skipif(not IS_REAL, reason="needs a GPU")
@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_a_billion_frames_of_the_papers_job(snr_db):
    assert run(snr_db, 10**9, device="cuda") == run(snr_db, 10**9)


def run(snr_db=(0, 5), frames=3000, **options):
    return spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, frames, rng=1, **options)


def test_a_run_goes_on_across_devices(tmp_path, capsys):
    options = {"checkpoint": tmp_path / "run.json", "bit_errors": True}
    run(frames=1000, device="cuda", **options)
    run(frames=2000, **options)
    whole = run(device="cuda:0", **options)
    assert whole.to_dict() == run(bit_errors=True).to_dict()
    assert (run(frames=9, device="cuda") + run(first_frame=9)).points == sum(
        [run(frames=9), run(first_frame=9)]
    ).points
    found = [spinal.failed_frames(whole, 5, count=9, device=each) for each in ("cuda", "cpu")]
    assert [frame.number for frame in found[0]] == [frame.number for frame in found[1]]
    with ThreadPoolExecutor(2) as pool:
        assert run(device="cuda", executor=pool, max_errors=200) == run(max_errors=200)
    for name in "cpu", "cuda":
        assert main(f"simulate --snr 5 --frames 500 --seed 1 --device {name}".split()) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:3] == lines[3:]


@pytest.mark.parametrize(
    "options", [{}, {"max_errors": 50}, {"bit_errors": True, "max_errors": 99}]
)
def test_the_core_takes_long_searches_and_no_list_overflows(options, monkeypatch):
    monkeypatch.setattr(program, "MOST_WORK", 3)
    monkeypatch.setattr(program, "LIST_ROOM", 20)
    assert run(device="cuda", **options).to_dict() == run(**options).to_dict()


@on_the_host
def test_dask_workers_use_the_gpu_that_is_named():
    distributed = pytest.importorskip("distributed")
    options = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert run(device="cuda:1", executor=client, bit_errors=True) == run(bit_errors=True)


@on_the_host
def test_no_launch_is_long_and_compiling_is_not_timed(monkeypatch):
    """On a made-up clock, a frame takes 0.1 ms and compiling takes a minute."""
    clock, sizes = SimpleNamespace(now=0.0), []
    clock.perf_counter = lambda: clock.now

    def launched(self, first, count, *more, run=device.Device._run, **options):
        clock.now += 1e-4 * count
        sizes.append(count)
        return run(self, first, count, *more, **options)

    @functools.cache
    def compiling(*given, module=device._module):
        clock.now += 60
        return module(*given)

    monkeypatch.setattr(device.Device, "_run", launched)
    monkeypatch.setattr(device, "_module", compiling)
    for each in device, chunks:
        monkeypatch.setattr(each, "time", clock)
    result = run(12.5, 30_000)
    route = route_for(result.experiment, [12.5], device="cuda")
    outcome = chunks.Chunk(result.experiment, route, 1, level=12.5, frames=30_000)()
    assert outcome.failures == result.errors[0]
    assert outcome.seconds == pytest.approx(3)
    assert len(spinal.failed_frames(result, count=10**6, device="cuda")) == result.errors[0]
    assert 990 <= max(sizes) <= 1000


def test_ctrl_c_keeps_the_work(monkeypatch):
    def interrupted(self, first, *more, verdicts=device.Device.verdicts):
        if first > 5000:
            raise KeyboardInterrupt
        return verdicts(self, first, *more)

    monkeypatch.setattr(device.Device, "verdicts", interrupted)
    with pytest.raises(spinal.Interrupted) as stop:
        run(0, 10**12, device="cuda")
    assert stop.value.result.errors == run(0, stop.value.result.frames[0]).errors


def test_a_run_that_is_mostly_the_cores_says_so(monkeypatch):
    monkeypatch.setattr(program, "MOST_WORK", 1)
    with pytest.warns(UserWarning, match="the processor must decode") as caught:
        run([-5, -4], device="cuda")
    assert len(caught) == 1


@pytest.mark.parametrize("budget", [1, 20, 100, 300, 3000])
def test_the_budget_is_the_cores(budget):
    def outcome(**options):
        try:
            return run(frames=200, decoder=MLDecoder(PAPER, max_nodes=budget), **options)
        except spinal.SearchBudgetError as error:
            return str(error).partition(" The other")[0]

    assert outcome(device="cuda") == outcome()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"decoder": spinal.AdaptiveDecoder(PAPER)}, "AdaptiveDecoder"),
        ({"decoder": BeamDecoder(PAPER, 4, 2)}, "depth=1"),
        ({"decoder": MLDecoder(PAPER, "exhaustive")}, "pruned"),
        ({"channel": spinal.Clarke()}, "Clarke is drawn"),
        ({"channel": Impulsive()}, "Impulsive is drawn"),
        ({"count_nodes": True}, "count_nodes"),
        ({"snr_db": [0, 250]}, "200 dB"),
        ({"passes": 10**5}, "65536 symbols"),
        ({"device": "gpu"}, '"cuda"'),
        ({"device": "cuda:99"}, "counted from 0"),
    ],
)
def test_what_a_gpu_cannot_take_is_refused_before_any_work(options, named, tmp_path):
    link = {"channel": RAYLEIGH, "passes": 6, "snr_db": 5, "device": "cuda"} | options
    with pytest.raises(ValueError, match=named):
        spinal.simulate(PAPER, **link, checkpoint=tmp_path / "run.json")
    assert not list(tmp_path.iterdir())


def raising(error):
    def call(*_, **__):
        raise error

    return call


@on_the_host
@pytest.mark.parametrize(
    ("where", "name", "value", "error", "named"),
    [
        (
            host_cupy.cuda.runtime,
            "getDeviceCount",
            raising(OSError("cudaErrorNoDevice")),
            RuntimeError,
            "no NVIDIA GPU",
        ),
        (
            host_cupy.cuda.runtime,
            "getDeviceCount",
            raising(OSError("Insufficient")),
            RuntimeError,
            "driver",
        ),
        (
            host_cupy.cuda.runtime,
            "getDeviceCount",
            raising(OSError("cudaErrorInitializationError")),
            RuntimeError,
            '"spawn"',
        ),
        (
            host_cupy,
            "empty",
            raising(OSError("CUDA_ERROR_NOT_INITIALIZED")),
            RuntimeError,
            "forked",
        ),
        (host_cupy, "empty", raising(MemoryError()), MemoryError, "too little free memory"),
        (
            host_cupy,
            "asarray",
            raising(OSError("CUDA_ERROR_OUT_OF_MEMORY")),
            MemoryError,
            "too little",
        ),
    ],
)
def test_what_is_missing_is_named(where, name, value, error, named, monkeypatch):
    monkeypatch.setattr(where, name, value)
    with pytest.raises(error, match=named):
        run(device="cuda")
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match=r"\[gpu\]"):
        run(device="cuda")


@pytest.mark.parametrize(
    ("old", "new"), [("0.333339512", "0.333339612"), ("excess < 0 ||", "false &&")]
)
def test_a_gpu_that_differs_from_the_core_is_refused(old, new, monkeypatch):
    def altered(*given, make=program.program_for):
        return replace(made := make(*given), text=made.text.replace(old, new))

    monkeypatch.setattr(program, "program_for", altered)
    with pytest.raises(RuntimeError, match="bit for bit"):
        run(device="cuda")


def nvrtc():
    try:
        folder = importlib.util.find_spec("nvidia.cuda_nvrtc").submodule_search_locations[0]
    except (ImportError, AttributeError):
        pytest.skip("needs nvidia-cuda-nvrtc-cu12")
    # Under AddressSanitizer, NVRTC does not find the library that lies beside it.
    ctypes.CDLL(str(next(Path(folder).glob("lib/libnvrtc-builtins.so.*"))))
    return ctypes.CDLL(str(Path(folder, "lib/libnvrtc.so.12")))


def compiled(text, *options):
    """NVRTC's status and log."""
    library, handle, size = nvrtc(), ctypes.c_void_p(), ctypes.c_size_t()
    library.nvrtcCreateProgram(ctypes.byref(handle), text.encode(), b"spinal.cu", 0, None, None)
    words = [word.encode() for word in (*device.OPTIONS, "-ftz=true", *options)]
    status = library.nvrtcCompileProgram(handle, len(words), (ctypes.c_char_p * len(words))(*words))
    library.nvrtcGetProgramLogSize(handle, ctypes.byref(size))
    library.nvrtcGetProgramLog(handle, log := ctypes.create_string_buffer(size.value))
    library.nvrtcDestroyProgram(ctypes.byref(handle))
    return status, log.value.decode()


@pytest.mark.parametrize("seed", range(7 * TIMES))
def test_nvrtc_compiles_the_kernels(seed):
    chunk = chunk_of(spinal.simulate(**drawn(3 * seed) | {"frames": 1}))
    text = program.program_for(chunk.source.source, chunk.route.decoder.search).text
    for capability in 75, 90:
        status, log = compiled(text, f"--gpu-architecture=sm_{capability}")
        assert status == 0, log
