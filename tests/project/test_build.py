"""Building with a compiler that, like Apple's, knows no -fopenmp, and with too old a Python."""

import os
import runpy
import shutil
import subprocess
import sys

import pytest
from support import ROOT

pytest.importorskip("Cython")
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc") or "LD_PRELOAD" in os.environ,
    reason="imitates Apple's compiler with GCC",
)

COMPILER = """#!/bin/sh
case " $* " in *" -Xpreprocessor -fopenmp "*) ;; *" -fopenmp "*) exit 1;; esac
exec gcc "$@"
"""


@pytest.mark.parametrize("told", ["LDFLAGS", "CONDA_PREFIX", "HOMEBREW_PREFIX", None])
def test_libomp_is_found(told, tmp_path, monkeypatch):
    from setuptools import Distribution

    lib, compiler = tmp_path / "opt/libomp/lib", tmp_path / "apple-cc"
    lib.mkdir(parents=True)
    source = "int omp_get_max_threads(void) { return 1; }"
    link = ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", lib / "libomp.so"]
    subprocess.run(link, input=source, text=True, check=True)
    compiler.write_text(COMPILER)
    compiler.chmod(0o755)
    values = {"LDFLAGS": f"-L{lib}", "CONDA_PREFIX": lib.parent, "HOMEBREW_PREFIX": tmp_path}
    for name in *values, "SPINAL_OPENMP":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(told or "UNRELATED", str(values.get(told)))
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))

    setup = runpy.run_path(ROOT / "setup.py")
    from distutils import ccompiler, sysconfig  # setuptools' own copy

    build = setup["BuildCore"](Distribution())
    build.compiler = ccompiler.new_compiler()
    sysconfig.customize_compiler(build.compiler)
    if build.builds_openmp(["-Xpreprocessor", "-fopenmp"], ["-lomp"]):
        pytest.skip("this system has a libomp of its own")
    if told is None:
        with pytest.warns(UserWarning, match="no OpenMP"):
            assert build.openmp_flags(msvc=False) == ([], [])
    else:
        compile_flags, link_flags = build.openmp_flags(msvc=False)
        assert compile_flags[:2] == ["-Xpreprocessor", "-fopenmp"]
        assert link_flags[-1] == "-lomp"
        assert (f"-Wl,-rpath,{lib}" in link_flags) == (told != "LDFLAGS")


def test_other_flags_compile_again_and_the_same_ones_do_not(tmp_path, monkeypatch):
    from setuptools import Distribution, Extension

    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.c").write_text("#ifdef _OPENMP\nconst char *with_threads;\n#endif\n")
    command, built = runpy.run_path(ROOT / "setup.py")["BuildCore"], []
    for wanted in "0", "1", "1":
        monkeypatch.setenv("SPINAL_OPENMP", wanted)
        build = command(Distribution({"ext_modules": [Extension("tiny", ["tiny.c"])]}))
        build.ensure_finalized()
        build.run()
        (module,) = tmp_path.glob("build/lib*/tiny*")
        built.append((b"with_threads" in module.read_bytes(), module.stat().st_mtime_ns))
    assert [has for has, _ in built] == [False, True, True]
    assert built[1] == built[2]


@pytest.mark.skipif(not (ROOT / "Makefile").exists() or not shutil.which("make"), reason="no make")
def test_too_old_a_python_is_refused_and_its_environment_replaced(tmp_path):
    def make(python):
        command = ["make", "-f", ROOT / "Makefile", "environment", f"PYTHON={python}", "VENV=env"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    old = tmp_path / "old"
    spoof = "import sys; sys.version_info = 3, 9;"
    old.write_text(f'#!/bin/sh\nexec {sys.executable} -c "{spoof} $2"\n')
    old.chmod(0o755)
    refused = make(old)
    assert refused.returncode
    assert "PYTHON=python3" in refused.stdout
    assert not (tmp_path / "env").exists()

    (tmp_path / "env/bin").mkdir(parents=True)
    shutil.copy(old, tmp_path / "env/bin/python")
    for name in "pyvenv.cfg", ".built":
        (tmp_path / "env" / name).touch()
    assert make(sys.executable).returncode == 0
    assert not (tmp_path / "env/.built").exists()
    (tmp_path / "env/.built").touch()
    assert make(old).returncode == 0  # the environment is good now, and stays
    assert (tmp_path / "env/.built").exists()
