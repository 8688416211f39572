"""Threads, instruction sets, forks, signals and imports."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, posix, python

import spinal
from spinal import _runtime


def test_an_unknown_instruction_set_is_refused(capfd):
    with pytest.raises(subprocess.CalledProcessError):
        python("", SPINAL_SIMD="mmx")
    assert "SPINAL_SIMD='mmx' is not available" in capfd.readouterr().err


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    ignore = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(Path(spinal.__file__).parent, tmp_path / "spinal", ignore=ignore)
    command = [sys.executable, "-S", "-c", "import spinal"]
    path = {"PYTHONPATH": str(Path(np.__file__).parent.parent)}
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
    )
    assert "pip install -e ." in done.stderr


def test_import_is_light_and_leaves_floating_point_alone():
    out = python("""
        import sys
        print([m for m in ("scipy", "matplotlib", "tqdm", "dask", "pandas") if m in sys.modules])
        spinal.simulate(spinal.SpinalCode(8, 2, 8), spinal.Rayleigh(), 6, 10, 1000)
        tiny, one = sys.float_info.min, float(len("1"))
        print(tiny / 2 * 2 == tiny, one + 2.0**-54 == one == one - 2.0**-54)
    """)
    assert out == "[]\nTrue True\n"


@posix
def test_a_forked_child_does_not_hang():
    out = python("""
        import multiprocessing
        def errors(_):
            code = spinal.SpinalCode(8, 2, 8)
            return int(spinal.simulate(code, spinal.Rayleigh(), 6, 5, rng=1, threads=2).errors[0])
        parent = errors(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(errors, range(2)).get(60) == [parent, parent])
    """)
    assert out == "True\n"


@posix
@pytest.mark.parametrize(
    "call",
    [
        "simulate(SpinalCode(8, 2, 8), AWGN(), 6, 0, 1e15)",
        "MLDecoder(long, max_nodes=2**62).decode(np.random.default_rng(1).random(512) * 63)",
        # The calling thread's frame is instant, and the other thread's is endless.
        "MLDecoder(long, max_nodes=2**62, threads=2).decode(np.ones((2, 64)), [[0], [0.01]])",
        "simulate(long, AWGN(), 4, 5, 1e9, decoder=MLDecoder(long, max_nodes=2**62))",
        "BeamDecoder(long, 2**16).decode(np.ones(2**21))",
        "simulate_rateless(long, AWGN(), -60, symbols=2**20, every=1, crc=32)",
        "AdaptiveDecoder(long, 1e-30, 2**20).soft_decode(np.ones(2**16), sigma=9)",
        "simulate_rateless(long, AWGN(), -60, symbols=2**21, every=1, max_undetected=0.1)",
        "design_schedule(long, AWGN(), 4, 7, frames=1e9, max_seconds=1e9)",
        "ensemble_fer(SpinalCode(65536, 4, 16), AWGN(), 8, 10)",
    ],
)
def test_ctrl_c_stops_endless_work(call):
    script = f"""
        import numpy as np, os, signal, threading
        from spinal import *
        signal.signal(signal.SIGINT, signal.default_int_handler)
        long = SpinalCode(256, 4, 6)
        threading.Timer(0.5, os.kill, [os.getpid(), {int(signal.SIGINT)}]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped", simulate(long, AWGN(), 9, 90, 9).errors)
        exec("")  # or Python exits by SIGINT, if that struck an `exec` within a lazy import
    """
    assert python(script) == "stopped [0]\n"


def test_python_threads_share_objects_safely():
    code = spinal.SpinalCode(64, 4, 6)
    decoder, y = spinal.BeamDecoder(code), np.random.default_rng(1).random((40, 64)) * 63

    def work(seed):
        return spinal.simulate(PAPER, RAYLEIGH, 6, 5, 10**5, rng=seed), decoder.decode(y).tolist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(12))) == list(map(work, range(12)))


def test_the_core_releases_the_gil():
    decoder = spinal.BeamDecoder(spinal.SpinalCode(1024, 4, 6), 8192, threads=1)
    y, events, gate = np.ones((4, 1024)), [], threading.Lock()
    arguments = spinal.code.plan(decoder.code, 1024), y, None, decoder._core_search, 1, 1
    gate.acquire()
    other = threading.Thread(target=lambda: gate.acquire() and events.append("other thread"))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # so that only a release lets the other thread run
    try:
        gate.release()
        _runtime.core.decode(*arguments)
        events.append("decoded")
    finally:
        sys.setswitchinterval(interval)
        other.join()
    assert events == ["other thread", "decoded"]


THREADS = "from spinal._runtime import thread_count; print(thread_count())"


@pytest.mark.parametrize("binding", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "cores"}], ids=str)
def test_binding_threads_keeps_their_number(binding, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert python(THREADS, **binding) == python(THREADS)


@pytest.mark.skipif(not _runtime.core.build_info()[1], reason="needs OpenMP")
@pytest.mark.skipif(sys.platform == "win32", reason="has no OpenMP runtime to limit")
def test_threadpoolctl_limits_the_default():
    script = f"import threadpoolctl\nwith threadpoolctl.threadpool_limits(2): {THREADS}\n{THREADS}"
    assert python(script, OMP_NUM_THREADS="5").split() == ["2", "5"]


def test_threads_holds_for_matrix_products_with_the_same_counts():
    script = """
        import threadpoolctl
        from concurrent.futures import ThreadPoolExecutor
        from spinal._laws import doppler
        def limits():
            found = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
            return {each["num_threads"] for each in found}
        values, seen = doppler.Process.values, set()
        doppler.Process.values = lambda *args: seen.update(limits()) or values(*args)
        def run(**options):
            seen.clear()
            code = spinal.SpinalCode(8, 2, 8)
            return spinal.simulate(code, spinal.Clarke(0.3), 90, -8, 300, rng=1, **options)
        usual, before = run(), limits()
        print(run(threads=1) == usual, seen <= {1})
        with ThreadPoolExecutor(3) as pool:
            print(run(executor=pool) == usual, seen <= {1}, limits() == before)
    """
    assert python(script, OPENBLAS_NUM_THREADS="2") == "True True\nTrue True True\n"


def test_a_build_without_openmp_says_so_once(monkeypatch, recwarn):
    monkeypatch.setattr(_runtime.core, "build_info", lambda: (4, False))
    _runtime.threads._warn_once.cache_clear()
    for threads, warnings in (1, 0), (2, 1), (2, 1):
        spinal.simulate(PAPER, RAYLEIGH, 6, 5, 10, threads=threads)
        assert len(recwarn) == warnings
    assert "without OpenMP" in str(recwarn[0].message)


def test_a_scalar_build_names_the_way_to_the_fast_one_once(monkeypatch):
    monkeypatch.setattr(_runtime.threads, "_scalar", True)
    _runtime.threads._warn_once.cache_clear()
    with pytest.warns(UserWarning, match="In its clone, run a plain `pip install .`") as caught:
        runs = [spinal.simulate(PAPER, RAYLEIGH, 6, 5, 10, threads=1) for _ in range(2)]
    assert [run.frames for run in runs] == [10, 10]
    assert len(caught) == 1


def intels_openmp():
    """From `pip install intel-openmp`, or from conda."""
    places = ["Library/bin/libiomp5md.dll", "lib/libiomp5.so"]
    return next(filter(Path.exists, (Path(sys.prefix, place) for place in places)), None)


@pytest.mark.skipif(not intels_openmp(), reason="needs Intel's OpenMP runtime")
@pytest.mark.parametrize("order", ["intel, ours, intel", "ours, intel, ours"])
def test_intels_runtime_may_load_before_or_after_ours(order):
    script = f"""
import ctypes
def intel():
    runtime, seen = ctypes.CDLL({str(intels_openmp())!r}, ctypes.RTLD_GLOBAL), set()
    body = ctypes.CFUNCTYPE(None)(lambda: seen.add(runtime.omp_get_thread_num()))
    runtime.omp_set_num_threads(2)
    runtime["__kmpc_fork_call"](ctypes.create_string_buffer(24), 0, body)
    assert seen == {{0, 1}}
def ours():
    import spinal
    code, channel = spinal.SpinalCode(n=8, k=2, c=8), spinal.Rayleigh()
    print(spinal.simulate(code, channel, 6, 5, 10**5, rng=1, threads=2).errors[0])
for step in {order}:
    step()
"""
    unbound = os.environ | {"KMP_AFFINITY": "disabled"}  # Wine cannot say where the cores are
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=unbound, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    wanted = spinal.simulate(PAPER, RAYLEIGH, 6, 5, 10**5, rng=1, threads=1).errors[0]
    assert set(done.stdout.split()) == {str(wanted)}


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="needs free threading")
@pytest.mark.parametrize("name", _runtime.INSTRUCTION_SETS)
def test_importing_leaves_the_gil_off(name):
    assert python("import sys; print(sys._is_gil_enabled())", SPINAL_SIMD=name) == "False\n"
