"""`ensemble_fer(decoder=)` against counts, against ML, and against what is known exactly."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import DATA, RAYLEIGH, Z

import spinal
from spinal import AWGN, BSC, AdaptiveDecoder, BeamDecoder, PassByPass, SpinalCode, ensemble_fer
from spinal.cli import main
from spinal.simulation.ensemble import pilot

CODE = SpinalCode(32, 4, 6, 64, schedule=PassByPass(4))
BEAM = BeamDecoder(CODE, 8)
ROWS = json.loads((DATA / "beam_counts.json").read_text())["rows"]


def estimate(decoder, channel, passes, level, **options):
    noise = {"crossover" if isinstance(channel, BSC) else "snr_db": level}
    options = {"rtol": 0.1, "rng": 1, "threads": 1, **noise, **options}
    return ensemble_fer(decoder.code, channel, passes, decoder=decoder, **options)


def assert_near(found, rate, error):
    assert found.stopped == ["rtol"]
    assert abs(found.fer[0] - rate) <= Z * math.hypot(found.stderr[0], error)


@pytest.mark.parametrize("row", [ROWS[at] for at in (0, 2, 4, 8, 10, 12, 14, 17)])
def test_the_reference_counts(row):
    code, channel = (eval(row[name], vars(spinal)) for name in ("code", "channel"))
    level, rate = row.get("snr_db", row.get("crossover")), row["errors"] / row["frames"]
    found = estimate(BeamDecoder(code, row["width"]), channel, row["passes"], level)
    assert_near(found, rate, rate / row["errors"] ** 0.5)


@pytest.mark.parametrize("seed", range(16))
def test_drawn_links_agree_with_counts(seed):
    rng = np.random.default_rng(seed)

    def any_of(*values):
        return values[rng.integers(len(values))]

    laws = RAYLEIGH, spinal.Nakagami(2, coherence=5), spinal.Rician(3), spinal.Fading([0.3, 1, 2])
    channel = (AWGN(), BSC(), spinal.Rayleigh(coherence=99), *laws, AWGN())[seed % 8]
    sizes, c = rng.integers(1, 5, 6).tolist(), any_of(1, 2) if seed % 8 == 1 else any_of(2, 4, 7)
    code = SpinalCode(
        sum(sizes),
        sizes,
        c,
        any_of(12, 20, 32, 64),
        constellation="uniform" if seed % 8 == 1 else any_of("uniform", "qam", "gaussian"),
        schedule=any_of(PassByPass(3), spinal.Strided(), [0, 1, 1, 3, 2, 4, 5, 5, 5]),
    )
    width, passes = any_of(1, 2, 3, 8, 40), math.ceil(12 / c)
    kinds = (
        BeamDecoder(code, width),
        BeamDecoder(code, width, 2),
        AdaptiveDecoder(code, 0.01, width),
    )
    decoder, axis = kinds[seed % 3], "crossover" if seed % 8 == 1 else "snr_db"
    for level in np.geomspace(0.1, 1e-3, 8) if axis == "crossover" else range(0, 24, 3):
        counted = spinal.simulate(
            code, channel, passes, **{axis: level}, decoder=decoder, max_errors=400, rng=seed
        )
        if counted.fer[0] < 0.02:
            break
    found = estimate(decoder, channel, passes, level, rtol=0.04)
    assert_near(found, counted.fer[0], counted.fer[0] / counted.errors[0] ** 0.5)


@pytest.mark.parametrize(
    ("channel", "c", "passes", "level"),
    [(AWGN(), 8, 4, 45), (RAYLEIGH, 6, 8, 28), (BSC(), 1, 48, 0.01)],
)
def test_a_beam_of_one_fails_as_often_as_ml_does_on_each_segment(channel, c, passes, level):
    code, noise = SpinalCode(24, 3, c, 64), {"crossover" if c == 1 else "snr_db": level}
    one = ensemble_fer(replace(code, n=3), channel, passes, **noise, rng=1)
    assert one.fer[0] < 1e-7
    found = estimate(BeamDecoder(code, 1), channel, passes, level, rtol=0.04)
    assert_near(found, 8 * one.fer[0], 8 * one.stderr[0])


@pytest.mark.parametrize("v", [24, 32, 64])
@pytest.mark.parametrize("channel", [AWGN(), spinal.Rayleigh(coherence=3)])
def test_a_beam_that_holds_the_whole_tree_is_ml(channel, v):
    code = SpinalCode(9, 3, 6, v, constellation="qam", schedule=PassByPass(2))
    level = 12 if channel == AWGN() else 24
    true = ensemble_fer(code, channel, 4, level, rng=1)
    assert true.fer[0] < 1e-5
    found = estimate(BeamDecoder(code, 64), channel, 4, level, rtol=0.03)
    assert_near(found, true.fer[0], true.stderr[0])


def test_collisions_after_a_weak_stretch_count():
    code = SpinalCode(16, 2, 4, 15, schedule=PassByPass(8))
    counted = spinal.simulate(code, AWGN(), 3, 6, decoder=BeamDecoder(code, 32), frames=4e5, rng=1)
    found = estimate(BeamDecoder(code, 32), AWGN(), 3, 6, rtol=0.03)
    assert found.fer[0] > 1.5 * 8 * 1.5 / 2**15  # the siblings alone give two thirds of that
    assert_near(found, counted.fer[0], counted.fer[0] / counted.errors[0] ** 0.5)
    assert estimate(BeamDecoder(code, 32), AWGN(), 3, 6, collisions=False).fer < found.fer / 2


def test_a_mixture_without_crowds_of_plants_agrees_far_down(monkeypatch):
    link = BeamDecoder(CODE, 16), RAYLEIGH, 4, 22
    usual, luck_for = estimate(*link), pilot.luck_for
    monkeypatch.setattr(pilot, "luck_for", lambda *a: replace(luck_for(*a), plants=[0, 1, 1, 0, 0]))
    assert ensemble_fer(CODE, *link[1:], rng=1).fer < usual.fer < 1e-8
    assert_near(estimate(*link, rng=2), usual.fer[0], usual.stderr[0])


def test_a_seed_gives_one_answer_however_it_is_run(tmp_path):
    def run(**options):
        pilot.estimator_for.cache_clear()
        return estimate(BEAM, RAYLEIGH, 4, [12, 18], **{"rtol": None, "frames": 5000} | options)

    whole = run()
    with ThreadPoolExecutor(3) as pool:
        assert run(executor=pool) == run(threads=3) == whole
    run(frames=1280, checkpoint=tmp_path / "c.json")
    assert run(checkpoint=tmp_path / "c.json") == whole == spinal.load(tmp_path / "c.json")
    halves = run(frames=2560) + run(frames=2440, first_frame=2560)
    assert halves.fer == pytest.approx(whole.fer, rel=1e-12)
    with pytest.raises(spinal.ResultFileError, match="decoder"):
        ensemble_fer(CODE, RAYLEIGH, 4, 12, checkpoint=tmp_path / "c.json")


def test_too_few_frames_give_no_estimate_but_a_true_limit():
    with pytest.warns(spinal.SpinalWarning, match="no estimate at snr_db=20"):
        found = estimate(BEAM, RAYLEIGH, 4, 20, frames=64)
    low, high = found.interval()
    assert np.isnan(found.fer[0])
    assert (found.stopped, low[0]) == (["frames"], 0)
    assert high[0] > 20 * 3 / 65 or high[0] == 1


@pytest.mark.parametrize("level", [-100, 100])
@pytest.mark.parametrize("kind", [BeamDecoder, AdaptiveDecoder])
def test_the_ends_of_the_range(kind, level):
    code = SpinalCode(8, 2, 2)
    true = ensemble_fer(code, RAYLEIGH, 3, level, rng=1)
    assert_near(estimate(kind(code), RAYLEIGH, 3, level), true.fer[0], true.stderr[0])


def test_what_cannot_be_sampled_is_refused():
    class Own(BeamDecoder):
        def decode(self, y, h=None):
            return super().decode(y, h)

    for channel in spinal.Clarke(), spinal.ImperfectCSI(RAYLEIGH):
        with pytest.raises(ValueError, match="only in Gaussian noise with known"):
            estimate(BEAM, channel, 4, 10)
    with pytest.raises(ValueError, match="only the built-in ones"):
        estimate(Own(CODE), RAYLEIGH, 4, 10)
    with pytest.raises(ValueError, match="step is for the grid"):
        estimate(BEAM, RAYLEIGH, 4, 10, step=0.05)
    with pytest.raises(ValueError, match="another code"):
        ensemble_fer(replace(CODE, n=16), RAYLEIGH, 4, 10, decoder=BEAM)
    with pytest.raises(ValueError, match="up to 4096 segments"):
        estimate(BeamDecoder(SpinalCode(5000, 1, 4)), RAYLEIGH, 1, 10)


def test_ml_and_a_gaussian_likelihood_are_the_same_estimates():
    assert estimate(spinal.MLDecoder(CODE), AWGN(), 4, 9) == ensemble_fer(
        CODE, AWGN(), 4, 9, rtol=0.1, rng=1
    )
    scored = estimate(BeamDecoder(CODE, 8, metric="likelihood"), AWGN(), 4, 9)
    assert scored.fer == estimate(BEAM, AWGN(), 4, 9).fer


def test_tables_plots_and_the_command_line(tmp_path, capsys):
    line = "exact -n 32 -k 4 -c 6 -v 64 --tail 4 --passes 4 --snr 10 --width 8 --rtol 0.1 --seed 1"
    assert main([*line.split(), "--out", str(tmp_path / "r.json")]) == 0
    found = estimate(BEAM, RAYLEIGH, 4, 10)
    assert spinal.load(tmp_path / "r.json") == found
    assert "true rate of beam width 8 (approximate)" in capsys.readouterr().out
    assert (found.decoder, found.exact, found.to_dict()["width"]) == (BEAM, False, [8])
    ax = Figure().subplots()
    for width in 2, 8:
        spinal.simulate(CODE, RAYLEIGH, 4, 10, 999, decoder=BeamDecoder(CODE, width)).plot(ax)
    two, eight, true = (each.lines[0].get_color() for each in found.plot(ax).containers)
    assert two != eight == true
    assert ax.get_legend().get_texts()[-1].get_text() == "width 8, true rate"
