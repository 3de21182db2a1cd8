"""Pulses, inputs and seasons: what they mean, what they refuse, and that results keep them."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mfclock
from mfclock import AccuracyWarning, InputError, Model, Problem, ode, simulate
from mfclock.problem import system_of

SUMS = Model(
    variables={"lit": 0, "got": 0}, parameters={"u": 1}, drift={"lit": "light", "got": "u"}
)


def values(name, times, population=0, **settings):
    system = system_of(Problem(**{"t_final": 1000} | settings))
    return [system.column(system.protocol.inputs(time), name)[population] for time in times]


def test_after_a_pulse_a_parameter_is_what_it_would_have_been():
    found = values("K", [5, 15, 25, 35], pulses="10..30:K=0", changes="20:K=0.9")
    assert found == [0.5, 0, 0, 0.9]


def test_a_pulse_repeats_for_ever_or_so_many_times():
    times = 6.2 + 24 * np.arange(5)
    assert values("K", times, pulses="6..6.5/24:K=0") == [0] * 5
    assert values("K", times, pulses="6..6.5/24x3:K=0") == [0, 0, 0, 0.5, 0.5]


def test_a_pulse_of_light_acts_by_day_and_by_night():
    pulses = ["2..3:light=0", "18..19:light=5"]
    assert values("light", [1, 2.5, 13, 18.5], light=1, pulses=pulses) == [1, 0, 0, 5]


def test_a_pulse_overrides_an_input_and_may_reach_one_population():
    given = {"inputs": {"K": ([2, 4], [1, 2])}, "pulses": "3..5:b.K=7"}
    given["populations"] = [{"name": "a"}, {"name": "b"}]
    assert values("K", [1, 2, 3.5, 4.5, 9], 0, **given) == [0.5, 1, 1, 2, 2]
    assert values("K", [1, 2, 3.5, 4.5, 9], 1, **given) == [0.5, 1, 7, 7, 2]


def test_derived_parameters_and_amounts_follow_a_pulse():
    model = Model(
        variables={"A": 1, "got": 0},
        parameters={"V": 1},
        derived={"twice": "2 * V"},
        compartments={"A": "V"},
        drift={"A": "0", "got": "twice"},
    )
    problem = Problem(model=model, pulses="1..2:V=4", t_final=3, save_every=0.5)
    for found in (ode(problem), simulate(problem, N=1, runs=1)):
        np.testing.assert_allclose(found.means[:, 0], [1, 1, 0.25, 0.25, 1, 1, 1])
        assert found.means[-1, 1] == pytest.approx(12, rel=1e-5)


def test_the_phase_of_the_cycle_runs_on_through_a_new_season():
    """At 54 h a quarter of a day has passed, and so 8 h of a day of 32."""
    changes = ["24:photoperiod=16", "54:light_period=32"]
    system = system_of(Problem(light=1, changes=changes, shifts="80:2", t_final=115))
    assert system.protocol.breakpoints == [0, 12, 24, 40, 48, 54, 62, 78, 80, 92, 108, 115]
    found = ode(model=SUMS, light=1, changes=changes, shifts="80:2", t_final=115)
    assert found.means[-1, 0] == pytest.approx(12 + 16 + 14 + 14 + 7)


def test_a_models_own_photoperiod_and_inputs_stay_its_own():
    model = SUMS.replace(parameters={"photoperiod": 1}, drift={"got": "photoperiod"})
    assert ode(model=model, changes="1:photoperiod=30", t_final=2).means[-1, 1] == pytest.approx(31)
    Problem(model=lambda x, y, z, mean, p: (p.inputs, y, z), parameters={"inputs": 1, "pulses": 1})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pulses": "5:K=0"}, "START..STOP"),
        ({"pulses": "6:00..6:30:K=0"}, "clock times"),
        ({"pulses": "22..2/24:K=0"}, "stops at 26"),
        ({"pulses": "0..24/24:K=0"}, "again before it has ended"),
        ({"pulses": "1..2:Q=0"}, "the pulse 1..2.*Q"),
        ({"pulses": "1..2:K=-1"}, "0 or more"),
        ({"pulses": "1..2:core.K=1"}, "core"),
        ({"pulses": "1..2:photoperiod=3"}, "only a"),
        ({"pulses": ["1..5:K=0", "4..9:K=1"]}, "both set K at 4"),
        ({"pulses": ["1..2/24:K=0", "49.5..51:K=1"]}, "both set K at 49.5"),
        ({"pulses": "0..1e-6/2e-6:K=0", "t_final": 10}, "switch more than"),
        ({"inputs": {"K": ([0, 1], [1, 2])}, "changes": "3:K=0"}, "follows its"),
        ({"inputs": [{"K": ([0, 1], [1, 2])}, {"K": ([0, 1], [1, 3])}]}, "two tables"),
        ({"inputs": {"D": ([0, 1], [1, -2])}}, "0 or more"),
        ({"light": 1, "changes": "5:photoperiod=30"}, "from 5 on, the photoperiod"),
        ({"light": 1, "changes": "5:light_period=0"}, "above 0"),
        ({"model": "kuramoto", "pulses": "1..2:light=1"}, "reads `light`"),
    ],
)
def test_a_contradiction_is_refused_in_words(settings, words):
    with pytest.raises(InputError, match=words):
        Problem(**settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"changes": ["37:light=1", "38:light=0"]}, r"night.*37\.\.38:light=1"),
        ({"pulses": "50..60:u=0"}, "pulse 50..60 has no effect"),
        ({"pulses": "5..6:u=1"}, "hold anyway"),
        ({"shifts": "5:6"}, "no light cycle"),
        ({"changes": "5:photoperiod=6"}, "no light cycle"),
        ({"light": 1, "inputs": {"light": ([0, 1], [1, 2])}}, "follows its"),
        ({"inputs": {"u": (np.arange(9), np.arange(9))}}, "ends at 8"),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to_is_reported(settings, words):
    with pytest.warns(AccuracyWarning, match=words):
        simulate(model=SUMS, t_final=48, N=1, runs=1, **settings)


def test_ode_too_reports_a_shift_without_light_and_a_late_change():
    with pytest.warns(AccuracyWarning) as caught:
        ode(model=SUMS, shifts="0.5:6", changes="5:u=2")
    assert "no light cycle" in str(caught[0].message) and "only for" in str(caught[1].message)


def test_a_result_reruns_without_its_table_and_says_how_that_was_read(cli):
    Path("lab").mkdir()
    Path("lab/lux.csv").write_text("Time (min),Lux\n0,100\n30,0\n")
    Path("lab/run.toml").write_text(
        'pulses = ["0.1..0.2:K=0"]\n[inputs]\nlight = "lux.csv:scale=0.001"\n'
    )
    line = "mc --config lab/run.toml --pulse 0.3..0.4:D=0 --N 5 --runs 2 --json"
    words = cli(line)["conclusion"]
    assert words.startswith(cli(f"{line} --dry-run --out other.nc")["read"])
    assert "2 rows of lux.csv" in words and "in min" in words
    Path("lab/lux.csv").unlink()
    old = mfclock.load("mc.nc")
    stored = json.loads(old.attrs["problem"])
    assert stored["inputs"][0]["times"] == [0, 0.5] and len(stored["pulses"]) == 2
    xr.testing.assert_equal(mfclock.rerun(old).means, old.means)


def test_networks_and_their_mean_field_agree_under_a_protocol():
    given = {"pulses": "0.3..0.35:alpha=20", "inputs": {"light": ([0.1, 0.6], [0.5, 0])}}
    found = mfclock.compare(simulate(N=2000, runs=20, **given))
    plain = simulate(N=2000, runs=20).means[-1, 0]
    assert found.verdict == "agree" and found.means[:, -1, 0].min() > plain + 0.05


def test_a_sweep_follows_daily_pulses():
    found = mfclock.sweep(
        model="poincare", K=0, D=0, pulses="0..2/24:light=0.2", vary="tau=23.5", N=2, runs=1,
        engine="particles",
    )  # fmt: skip
    assert found.verdict == "sustained" and found.period.item() == pytest.approx(24, abs=0.01)


def test_a_long_log_of_changes_is_read_in_one_pass(monkeypatch):
    from mfclock.problem.dependents import Dependents

    calls, change = [], Dependents.change
    monkeypatch.setattr(Dependents, "change", lambda *given: calls.append(change(*given)))
    changes = [f"{k / 2}:u={k % 7}" for k in range(1, 500)]
    found = ode(model=SUMS, changes=changes, t_final=250, save_every=250)
    assert found.means[-1, 1] == pytest.approx((1 + sum(k % 7 for k in range(1, 500))) / 2)
    assert len(calls) < 20 * len(changes)


def test_runs_share_their_cells_and_noise_on_request():
    given = {"K": [0.3, 0.3, 0.4], "N": 20, "tau_spread": 0.1}
    apart, shared = (simulate(same_cells=same, **given).run_means for same in (False, True))
    assert (shared[0] == shared[1]).all() and (shared[0] == apart[0]).all()
    assert (apart[0] != apart[1]).all() and (shared[0, -1] != shared[2, -1]).any()
    with pytest.raises(InputError, match="all runs equal"):
        simulate(same_cells=True)


def test_work_that_stepped_over_a_switch_is_not_resumed():
    given = {"model": SUMS.replace(drift={"got": "t > 0.5"}), "N": 1, "runs": 2, "out": "old.nc"}
    old = simulate(**given)
    del old.attrs["breakpoints"]
    old.to_netcdf("old.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="did not end its steps"):
        simulate(**given | {"runs": 3}, resume=True)


@pytest.mark.slow
def test_tau_gives_any_rhythmic_model_its_period_and_a_spread_of_periods():
    plain = {"model": "gonze", "K": 0, "parameters": {"sigma": 0}}
    assert ode(**plain, tau=25).period == pytest.approx(25, abs=1e-4)
    cells = simulate(**plain, tau_spread=0.05, N=400, runs=1, t_final=720, track=1).neuron_period
    assert cells.mean() == pytest.approx(23.54, abs=0.2) and cells.count() == 400
    assert cells.std() / cells.mean() == pytest.approx(0.05, abs=0.006)
    with pytest.raises(InputError, match="no sustained rhythm"):
        ode(model=SUMS.replace(add={"got": "-got"}), tau=24)


def test_forgers_pacemaker_has_its_published_period_and_entrains_to_room_light():
    assert ode(model="forger").period == pytest.approx(24.2, abs=0.005)
    assert ode(model="forger", light=150, photoperiod=16).period == pytest.approx(24, abs=1e-3)
