"""Channels' likelihoods, and the simulators and capacities that use them."""

import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from own_channels import Impulsive, Photons, Scaled, reference_link
from scipy import integrate, stats
from support import DATA, PAPER, RAYLEIGH, Z, assert_same_rate, cases, simulate_link

import spinal
from spinal import AdaptiveDecoder, BeamDecoder, ImperfectCSI, MLDecoder
from spinal._likelihoods import fit
from spinal._metrics import Noise
from spinal.cli import main
from spinal.simulation._routes.scored import TableFrames

pytestmark = pytest.mark.filterwarnings("error::spinal._checks.LikelihoodWarning")

SMALL = spinal.SpinalCode(8, 2, 4)
LINK = spinal.SpinalCode(32, 4, 4, schedule=spinal.Strided(4))
REFERENCE = pytest.mark.parametrize(
    "case", cases("likelihoods"), ids=lambda case: f"{case['channel']}-{case['c']}"
)
METRICS = {"euclidean": "euclidean", "likelihood": "matched"}


def misfit_at(code, channel, value, length):
    return fit.misfit_at(code, channel, Noise(value=value), length)


def matched(code, kind=MLDecoder, **options):
    return kind(code, metric="likelihood", **options)


def assert_estimates(result, errors, frames):
    rate = errors / frames
    assert abs(result.fer[0] - rate) <= Z * math.hypot(result.stderr[0], (rate / frames) ** 0.5)


@REFERENCE
@pytest.mark.parametrize("metric", METRICS)
def test_the_reference_error_rates(case, metric):
    (code, channel, snr_db), errors = reference_link(case), case[METRICS[metric]]
    frames = 200_000 if metric == "euclidean" else 8192
    decoder = MLDecoder(code, metric=metric)
    counted = spinal.simulate(code, channel, 6, snr_db, frames, decoder=decoder, rng=1)
    assert_same_rate(counted.errors[0], frames, errors, case["frames"])
    true = spinal.ensemble_fer(code, channel, 6, snr_db, metric=metric, frames=4096, rng=1)
    assert_estimates(true, errors, case["frames"])
    assert counted.exact == true.exact == (metric == "likelihood")
    assert ("exact ML" in repr(counted)) == (metric == "likelihood")


@REFERENCE
def test_the_reference_capacities(case):
    code, channel, snr_db = reference_link(case)
    assert spinal.Limits(code, channel).capacity(snr_db) == pytest.approx(
        case["information"], abs=0.005
    )


def test_a_sampled_capacity_is_the_quadratures():
    own = type("Own", (Scaled,), {"transmit": lambda *a, **k: Scaled.transmit(*a, **k)})()
    expected = spinal.Limits(LINK, RAYLEIGH).capacity([0, 15])
    result = spinal.simulate_rateless(LINK, own, [0, 15], 1, rng=1, genie=True)
    assert result.constellation_capacity == pytest.approx(expected, abs=0.005)
    assert spinal.Limits(LINK, spinal.Clarke()).capacity([0, 15]) == pytest.approx(expected, 1e-5)
    with pytest.raises(ValueError, match="does not apply"):
        spinal.Limits(LINK, own, 6).rcu(3)
    with pytest.raises(ValueError, match="needs a length"):
        spinal.Limits(LINK, RAYLEIGH).rcu(3)


def test_built_in_likelihoods_are_scipys_densities():
    x, sigma = np.array([0.0, 1, 3]), 0.7
    for channel in spinal.AWGN(), spinal.Nakagami(2), spinal.Clarke(), spinal.Fading([1, 2]):
        assert channel.log_likelihood(1.2, 0.5, x, sigma) == pytest.approx(
            stats.norm.logpdf(1.2, 0.5 * x, sigma)
        )
        parts = stats.norm.logpdf([[1], [2]], [0 * x, 0.5 * x], sigma / 2**0.5).sum(0)
        assert channel.log_likelihood(1 + 2j, 0.5j, x, sigma) == pytest.approx(parts)
    assert spinal.BSC().log_likelihood(5, 1, [5, 4, 2], 0.2) == pytest.approx(
        np.log([1, 0.25, 1 / 64])
    )


LAWS = [
    (spinal.Rayleigh(omega=2), stats.rayleigh()),
    (spinal.Nakagami(0.6), stats.nakagami(0.6)),
    (spinal.Rician(30), stats.rice(60**0.5, scale=62**-0.5)),
    (spinal.Fading(stats.uniform(1, 1)), stats.uniform((3 / 7) ** 0.5, (3 / 7) ** 0.5)),
    (spinal.Clarke(K=2), stats.rice(2, scale=6**-0.5)),
]


@pytest.mark.parametrize(("inner", "law"), LAWS, ids=[inner.label for inner, _ in LAWS])
@pytest.mark.parametrize("sigma", [0.05, 1.5])
def test_an_unsure_receiver_averages_the_true_gain_out(inner, law, sigma):
    channel, x = ImperfectCSI(inner, 0.1), np.array([0.0, 1, 2, 3, -2])
    y, told = channel.transmit(np.full(6, 2.0), sigma, rng=1)
    gain = np.linspace(*law.ppf([1e-12, 1 - 1e-12]), 20001)
    for heard, estimate in zip(y, told, strict=True):
        prior = law.pdf(gain) * stats.norm.pdf(estimate, gain, (0.1 * inner.omega) ** 0.5)
        chance = integrate.trapezoid(prior * stats.norm.pdf(heard, x[:, None] * gain, sigma))
        expected = chance / integrate.trapezoid(prior)
        ours = np.exp(channel.log_likelihood(heard, estimate, x, sigma))
        assert ours == pytest.approx(expected, rel=0.02, abs=1e-3 * expected.max())


@pytest.mark.parametrize("constellation", ["uniform", "qam"])
@pytest.mark.parametrize(
    "inner",
    [inner for inner, _ in LAWS]
    + [spinal.AWGN(omega=3), spinal.Fading([0, 0.4, 1, 1]), ImperfectCSI(RAYLEIGH, 0.1)],
    ids=lambda inner: inner.label,
)
def test_an_unsure_receivers_likelihood_fits_its_channel(inner, constellation):
    code, channel = (
        spinal.SpinalCode(8, 2, 4, constellation=constellation),
        ImperfectCSI(inner, 0.2),
    )
    for snr_db in 5, 25, 60:
        assert misfit_at(code, channel, spinal.noise_sigma(code, channel, snr_db), 1) == ""


def test_lasting_fades_are_not_called_exact(tmp_path):
    for inner in spinal.Rayleigh(coherence=4), spinal.Clarke():
        with pytest.warns(UserWarning, match="treats symbols singly"):
            result = spinal.simulate(SMALL, ImperfectCSI(inner), 6, 9, 9, decoder=matched(SMALL))
        result.save(tmp_path / "r.json")
        assert not spinal.load(tmp_path / "r.json").exact
        assert "exact" not in result.title
    with pytest.raises(ValueError, match='metric="likelihood"'):
        spinal.simulate_rateless(LINK, ImperfectCSI(RAYLEIGH), 30, 1, max_undetected=1e-3)


@pytest.mark.parametrize(
    ("channel", "snr_db"), [(Impulsive(), 15), (ImperfectCSI(RAYLEIGH, 0.05), 30)], ids=str
)
def test_the_limit_on_undetected_errors_holds(channel, snr_db):
    limit, undetected = 0.01, []
    for metric, frames in zip(METRICS, (100, 1500), strict=True):
        decoder = AdaptiveDecoder(LINK, max_width=256, metric=metric)
        options = {"passes": 16, "decoder": decoder, "max_undetected": limit, "rng": 1}
        result = simulate_link(
            LINK, channel, snr_db, frames, check=metric != "euclidean", **options
        )
        undetected.append(result.errors[0])
    assert undetected[0] > stats.binom.isf(1e-5, frames, limit) > undetected[1]


def test_confidences_are_calibrated_under_impulses():
    code, channel, rng = spinal.SpinalCode(32, 4, 4), Impulsive(), np.random.default_rng(1)
    bits, sigma = rng.integers(2, size=(3000, 32)), spinal.noise_sigma(code, Impulsive(), 12)
    y, h = channel.transmit(spinal.Encoder(code).encode(bits, 5), sigma, rng=rng)
    soft = matched(code, BeamDecoder).soft_decode(channel.likelihood_table(code, y, h, sigma))
    wrong = (soft.bits != bits).any(1)
    for band in soft.risk < 0.1, soft.risk >= 0.1:
        risk = soft.risk[band]
        assert abs(wrong[band].sum() - risk.sum()) <= Z * (risk @ (1 - risk)) ** 0.5


class Weighed(spinal.BSC):
    def log_likelihood(self, y, h, x, crossover):
        return super().log_likelihood(y, h, x, crossover)


@pytest.mark.parametrize("kind", [MLDecoder, BeamDecoder, AdaptiveDecoder])
def test_tables_count_as_the_distance_does_in_gaussian_noise(kind):
    def counts(channel, metric):
        run = {"snr_db": 6, "rng": 1}
        fixed = spinal.simulate(
            SMALL,
            channel,
            4,
            frames=2000,
            decoder=kind(SMALL, metric=metric),
            bit_errors=True,
            **run,
        )
        code = spinal.SpinalCode(20, 4, 4, schedule=spinal.Strided())
        links = [
            simulate_link(
                code,
                channel,
                frames=8 if kind is MLDecoder else 60,
                passes=24,
                decoder=kind(code, metric=metric),
                **stop,
                **run,
            )
            for stop in ({}, {"crc": 16}, {"max_undetected": 0.01})
        ]
        return [fixed.errors[0], fixed.bit_errors[0], *(each.mean_symbols[0] for each in links)]

    expected = counts(RAYLEIGH, "euclidean")
    paced = kind is spinal.AdaptiveDecoder  # its link is searched on tables, as a Receiver's is
    assert counts(RAYLEIGH, "likelihood") == pytest.approx(expected, rel=0.01 if paced else 0)
    assert counts(Scaled(), "likelihood") == pytest.approx(expected, rel=0.01)


def test_any_split_gives_the_same_counts(tmp_path, monkeypatch):
    decoder = matched(LINK, AdaptiveDecoder, max_width=256)

    def run(frames=96, **options):
        return spinal.simulate_rateless(
            LINK, Impulsive(), 8, frames, decoder=decoder, max_undetected=1e-3, rng=1, **options
        )

    whole = run(threads=1)
    run(40, checkpoint=tmp_path / "c.json")
    assert run(checkpoint=tmp_path / "c.json").points == whole.points
    with ThreadPoolExecutor(2) as pool:
        assert run(executor=pool).points == whole.points
    monkeypatch.setattr(TableFrames, "_reaching", lambda *_: whole.symbols)
    assert run().points == whole.points
    assert pickle.loads(pickle.dumps(whole)) == whole


def test_failed_frames_and_max_errors_use_the_likelihood():
    channel = Photons(0.05, 0.4)
    result = spinal.simulate(SMALL, channel, 6, 0, decoder=matched(SMALL), max_errors=30, rng=1)
    frames = spinal.failed_frames(result, count=30)
    assert frames[-1].number == result.frames[0] - 1
    for frame in frames[:5]:
        table = channel.likelihood_table(SMALL, frame.y, frame.h, 1)
        assert (matched(frame.code).decode(table) != frame.message).any()


class OnTables(spinal.Decoder):
    def decode(self, table):
        return BeamDecoder(self.code, 4, metric="likelihood").decode(table)


@pytest.mark.parametrize("ensemble", [True, False])
def test_a_users_decoder_gets_tables(ensemble):
    ours, theirs = matched(SMALL, OnTables), matched(SMALL, BeamDecoder, width=4)
    run = {"snr_db": 10, "frames": 60, "passes": 6, "ensemble": ensemble, "rng": 1}
    for simulator in spinal.simulate, simulate_link:
        a, b = (simulator(SMALL, Impulsive(), decoder=each, **run) for each in (ours, theirs))
        assert a.points == b.points


def test_memory_does_not_grow_with_the_frames():
    peaks = []
    for frames in 4096, 32768:
        tracemalloc.start()
        spinal.simulate(SMALL, Scaled(), 6, 20, frames, decoder=matched(SMALL), rng=1, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    ("factor", "hint"), [(-1, "sign"), (2, "too sure"), (0.5, "too unsure"), (1.3, "too sure")]
)
def test_a_likelihood_that_does_not_fit_is_caught(factor, hint, tmp_path):
    channel = Scaled(factor=factor)
    with pytest.warns(UserWarning, match=f"Scaled.log_likelihood does not fit.*{hint}"):
        result = spinal.simulate(PAPER, channel, 6, 10, 10, decoder=matched(PAPER), rng=1)
    result.save(tmp_path / "r.json")
    assert not spinal.load(tmp_path / "r.json").exact
    assert "mismatched likelihood" in result.title
    with pytest.warns(UserWarning, match="does not fit"):
        assert not spinal.ensemble_fer(SMALL, channel, 2, 0, metric="likelihood", frames=64).exact


def test_other_wrong_laws_are_caught_and_right_ones_are_not():
    class Offset(Impulsive):
        def log_likelihood(self, y, h, x, sigma):
            return super().log_likelihood(y + 0.5 * sigma, h, x, sigma)

    class Smooth(Impulsive):
        def log_likelihood(self, y, h, x, sigma):
            return RAYLEIGH.log_likelihood(y, h, x, sigma * 91**0.5)

    assert all(misfit_at(PAPER, channel, 10, 24) for channel in (Offset(), Smooth()))
    for sigma in np.geomspace(1e-3, 1e4, 15):
        assert not misfit_at(SMALL, Impulsive(), sigma, 24) + misfit_at(
            SMALL, Scaled(), sigma, 9000
        )
    assert not misfit_at(SMALL, Weighed(), 0.0, 24) + misfit_at(SMALL, Weighed(), 0.1, 24)


@dataclass(frozen=True)
class Clipped(spinal.Rayleigh):
    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(np.minimum(x, 9), sigma, rng=rng)


class Bare(spinal.Channel):
    def transmit(self, x, sigma, *, rng=None):
        return RAYLEIGH.transmit(x, sigma, rng=rng)


def returning(function):
    return type("Own", (Bare,), {"log_likelihood": lambda self, y, h, x, sigma: function(y - x)})()


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (Clipped(), "inherits the log_likelihood"),
        (Bare(), "Bare has no likelihood"),
        (ImperfectCSI(Impulsive()), "cannot know that of Impulsive"),
        (returning(np.sum), r"Own.log_likelihood returns must have shape"),
        (returning(lambda miss: miss * np.nan), "Own.log_likelihood returns holds NaN"),
        (returning(lambda miss: np.log(0 * miss)), "is -inf for every point"),
        (returning(lambda miss: {}["key"]), "Own.log_likelihood failed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_or_broken_likelihood_is_refused(channel, message):
    for call in (
        lambda: spinal.simulate(SMALL, channel, 6, 10, 10, decoder=matched(SMALL)),
        lambda: spinal.ensemble_fer(SMALL, channel, 6, 10, metric="likelihood"),
        lambda: channel.likelihood_table(SMALL, [1, 2], None, 1),
    ):
        with pytest.raises((ValueError, KeyError), match=message):
            call()


def test_a_checkpoint_tells_metrics_and_likelihoods_apart(tmp_path):
    run = {"passes": 6, "snr_db": 10, "frames": 10, "rng": 1, "checkpoint": tmp_path / "c.json"}
    spinal.simulate(SMALL, Scaled(), decoder=matched(SMALL), **run)
    for channel, metric in (Scaled(), "euclidean"), (Scaled(factor=1.01), "likelihood"):
        with pytest.raises(spinal.ResultFileError, match="different experiment"):
            spinal.simulate(SMALL, channel, decoder=MLDecoder(SMALL, metric=metric), **run)


@pytest.mark.parametrize(
    ("code", "own", "channel", "noise"),
    [
        (spinal.SpinalCode(128, 4, 4), Scaled(), RAYLEIGH, {"passes": 5, "snr_db": 5}),
        (SMALL, Scaled(coherence=6), spinal.Rayleigh(coherence=6), {"passes": 3, "snr_db": -10}),
        (spinal.SpinalCode(8, 2, 1), Weighed(), spinal.BSC(), {"passes": 5, "crossover": 0.1}),
        (spinal.SpinalCode(8, 2, 2), Weighed(), spinal.BSC(), {"passes": 2, "crossover": 0}),
    ],
    ids=["long", "weak", "ties", "only ties"],
)
def test_plain_frames_agree_with_importance_sampling(code, own, channel, noise):
    options = {"rtol": 0.004, "frames": 40_000 // code.segments, "rng": 1, **noise}
    plain = spinal.ensemble_fer(code, own, metric="likelihood", **options)
    sampled = spinal.ensemble_fer(code, channel, metric="likelihood", **options)
    assert (plain.points[0].tally.plain, sampled.points[0].tally.plain) == (plain.frames[0], 0)
    assert abs(plain.fer - sampled.fer) <= Z * np.hypot(plain.stderr, sampled.stderr)


def test_doppler_fading_has_a_true_error_rate():
    counted = spinal.simulate(SMALL, spinal.Clarke(0.02), 6, 10, 10**5, rng=1)
    true = spinal.ensemble_fer(SMALL, spinal.Clarke(0.02), 6, 10, frames=8192, rng=1)
    assert_estimates(true, counted.errors[0], 10**5)


class RareOutage(Bare):
    """Almost every frame fails with one and the same tiny chance, that of a tie."""

    def transmit(self, x, sigma, *, rng=None):
        h = 1.0 * (np.random.default_rng(rng).random((len(x), 1)) > 1e-4)
        return h * x, h


def test_plain_frames_admit_what_they_cannot_tell(ax):
    with pytest.warns(UserWarning, match="no estimate at snr_db=60"):
        result = spinal.ensemble_fer(SMALL, RareOutage(), 6, 60, frames=2048, rtol=0.1, rng=1)
    assert result.stopped == ["frames"]
    assert np.isnan([result.fer, result.log10_fer, result.stderr]).all()
    assert result.interval()[0][0] == 0 < 1e-4 < result.interval()[1][0] < 3e-3
    limit = result.plot(ax).containers[-1].lines[0]
    assert limit.get_xydata().tolist() == [[60, result.interval()[1][0]]]


def test_plain_frames_resume_and_the_fixture_repeats(tmp_path):
    def run(frames, **options):
        channel = ImperfectCSI(spinal.Rayleigh(coherence=2), 0.1)
        with pytest.warns(UserWarning, match="singly"):
            return spinal.ensemble_fer(
                SMALL, channel, 3, 5, metric="likelihood", frames=frames, rng=1, **options
            )

    saved = spinal.load(DATA / "v3_likelihood.json")
    saved.save(tmp_path / "c.json")
    assert not saved.exact
    assert run(256).fer == pytest.approx(saved.fer, 1e-4)
    assert run(448, checkpoint=tmp_path / "c.json").fer == pytest.approx(
        run(448, threads=1).fer, 1e-4
    )


def test_the_command_line_takes_a_metric(capsys):
    link = "-c 4 --csi-error 0.1 --snr 15 --frames 256 --seed 1"
    for command in "simulate", "rateless --genie", "exact":
        assert main(f"{command} {link} --metric likelihood".split()) == 0
        assert "likelihood metric" in capsys.readouterr().out
    assert (
        main(["bound", "-c", "2", "--channel", "awgn", "--curve", "capacity", "--snr", "60"]) == 0
    )
    assert "2.0000" in capsys.readouterr().out


def test_a_design_follows_the_likelihood():
    beam = matched(LINK, BeamDecoder, width=8)
    schedule = spinal.design_schedule(LINK, Impulsive(), 4, 15, decoder=beam, frames=64, rng=1)
    assert len(schedule.order) == LINK.length(passes=4)
