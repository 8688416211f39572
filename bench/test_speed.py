"""pytest-benchmark's view of the jobs: `pytest bench`. Each is first checked for its answer."""

import jobs
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import spinal


@pytest.fixture(autouse=True)
def one_blas_thread():
    with threadpool_limits(1, "blas"):
        yield


@pytest.mark.benchmark(group="encoder")
def test_encoder(benchmark):
    assert benchmark(jobs.encoding(10_000).run).shape == (10_000, 24)


@pytest.mark.benchmark(group="ML decoder")
@pytest.mark.parametrize("method", ["pruned", "exhaustive"])
def test_ml_decoder(benchmark, method):
    bits = benchmark(jobs.ml_decoding(10_000, method).run)
    expected = np.concatenate(jobs.numpy_decoding(10_000).run())
    assert np.mean(bits @ 2 ** np.arange(8) == expected) > 0.999


@pytest.mark.benchmark(group="ML decoder")
def test_numpy_decoder(benchmark):
    assert sum(map(len, benchmark(jobs.numpy_decoding(10_000).run))) == 10_000


@pytest.mark.benchmark(group="beam decoder")
def test_beam_decoder(benchmark):
    assert benchmark(jobs.beam_decoding(frames=50).run).shape == (50, 256)


@pytest.mark.benchmark(group="bound")
def test_bound(benchmark):
    upper = spinal.UpperBound(spinal.SpinalCode(256, 4, 8), jobs.RAYLEIGH, 6)
    values = benchmark(upper, np.linspace(0, 30, 61))
    np.testing.assert_allclose(values, jobs.bound_curve(literal=True).run(), rtol=1e-9)


@pytest.mark.benchmark(group="bound")
def test_literal_bound(benchmark):
    assert len(benchmark(jobs.bound_curve(literal=True).run)) == 61


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_simulation(benchmark, snr_db):
    benchmark.group = f"simulation at {snr_db} dB"
    assert benchmark(jobs.simulation(snr_db, frames=100_000).run).fer[0] < 0.4


@pytest.mark.parametrize("snr_db", [0, 10, 20])
def test_numpy_simulation(benchmark, snr_db):
    benchmark.group = f"simulation at {snr_db} dB"
    assert benchmark(jobs.numpy_simulation(snr_db, 100_000).run) < 45_000
