"""Every job under pytest-benchmark, with its answer checked."""

import pytest
from jobs import JOBS, MANY_CORES, Setting

CASES = [(name, 1) for name in JOBS] + [(name, None) for name in MANY_CORES]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "threads"), CASES)
def test_job(benchmark, pytestconfig, name, threads):
    job = JOBS[name](Setting(threads, pytestconfig.getoption("scale")))
    benchmark.group = "many cores" if name in MANY_CORES else "one core"
    benchmark.extra_info["units"] = job.units
    assert job.is_right(benchmark.pedantic(job.run, rounds=3 if name in MANY_CORES else 5))
