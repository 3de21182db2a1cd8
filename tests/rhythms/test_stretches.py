"""Rhythms and synchrony in each stretch between the changes of a run."""

import numpy as np
import pytest

import mfclock
from mfclock import Model, Problem, rhythm, simulate
from mfclock.problem import system_of
from mfclock.problem.stretches import stretches
from mfclock.reporting.drawing import canvas
from mfclock.reporting.protocol_marks import marks_of
from mfclock.reporting.views import view_of

SLICE = {"model": "poincare", "K": 0.15, "D": 0.002, "tau_spread": 0.05, "N": 200, "runs": 1}
SLICE |= {"pulses": "90..234:K=0", "t_final": 600}


@pytest.fixture(scope="module")
def blocked():
    return simulate(**SLICE, record="run_means,means,paths,phases")


def true_synchrony(result):
    x, y = result.paths[0].transpose("species", ...)
    return abs(np.exp(1j * np.arctan2(y, x)).mean("traced"))


def test_tracked_synchrony_is_kuramotos_order_parameter_at_all_times(blocked):
    found = blocked.synchrony[0].sel(time=slice(72, None))
    gaps = abs(found - true_synchrony(blocked))  # peaks cannot time a quick change within a cycle
    assert found.notnull().all() and gaps.max() < 0.12 and gaps.quantile(0.8) < 0.02
    assert np.ptp(found.sel(time=slice(480, None)).values) < 0.04


def test_each_neuron_has_a_period_in_each_stretch(blocked):
    found = blocked.neuron_stretch_period[0]
    assert found.stretch.values.tolist() == [0, 90, 234] and (found.count("neuron") > 180).all()
    x, y = blocked.paths[0].sel(time=slice(90, 234)).transpose("species", ...).values
    own = 2 * np.pi * 144 / np.ptp(np.unwrap(np.arctan2(y, x), axis=0), axis=0)
    assert np.nanstd(found[1] - own) < 0.35 and found[1].std() > 3 * found[2].std()


def test_each_stretch_has_its_period_amplitude_and_synchrony(blocked):
    found, truth = rhythm(blocked), true_synchrony(blocked)
    late = [truth.sel(time=slice(*ends)).mean() for ends in ((45, 90), (162, 234), (417, 600))]
    np.testing.assert_allclose(found.stretch_synchrony, late, atol=0.1)
    coupled = float(mfclock.ode(model="poincare", K=SLICE["K"]).period)
    gaps = abs(found.stretch_period - [coupled, 24, coupled])
    assert (gaps < 0.2 + 2 * found.stretch_period_error).all()
    assert found.stretch_amplitude[1] < 0.4 < 1 < found.stretch_amplitude[[0, 2]].min()
    untracked = rhythm(blocked.drop_vars("synchrony"))
    np.testing.assert_allclose(untracked.stretch_synchrony, late, atol=0.07)


def test_stretches_have_the_periods_that_were_set_and_an_earlier_one_can_be_selected():
    changes = ["480:tau=20", "540:tau=27"]
    run = simulate(model="poincare", K=0, D=0, N=1, runs=1, changes=changes, t_final=1100)
    found = rhythm(run)
    assert (abs(found.stretch_period - [24, 20, 27]) <= 2 * found.stretch_period_error).all()
    assert found.stretch_period_error.max() < 0.2 and found.period == found.stretch_period[-1]
    for stop in (400, 480):
        assert rhythm(run.sel(time=slice(stop))).period == pytest.approx(24, abs=0.01)


def test_each_shift_and_season_has_its_own_phase_angle_and_jet_lag():
    """x follows the light and peaks at dusk. The pacemaker needs longer for the greater shift."""
    follower = Model(variables={"x": 0}, drift={"x": "light - 0.2 * x"})
    given = {"N": 1, "runs": 1, "t_final": 960, "light": 1, "changes": "480:photoperiod=16"}
    assert rhythm(simulate(model=follower, **given)).stretch_phase_angle.values.tolist() == [12, 16]
    given = {"N": 1, "runs": 1, "light": 1000, "shifts": ["900:3", "1800:-8"], "t_final": 2700}
    days = rhythm(simulate(model="forger", **given)).stretch_reentrainment_days
    assert np.isnan(days[0]) and 2 < days[1] < days[2] < 15


def test_a_log_is_one_stretch_and_a_single_dose_in_a_formula_ends_one():
    times = np.arange(48, 480, 0.5)
    log = Problem(inputs={"light": (times, np.sin(times))}, t_final=480)
    assert stretches(system_of(log)) == [(0, 48), (48, 480)]
    model = Model(variables={"x": 0}, drift={"x": "(t >= 50 and t < 51) + (mod(t, 24) < 1)"})
    assert stretches(system_of(Problem(model=model, t_final=99))) == [(0, 50), (50, 51), (51, 99)]


def test_the_command_prints_a_row_for_each_stretch(cli):
    simulate(**SLICE | {"N": 20}, out="mc.nc")
    assert len(cli("rhythm mc.nc --json")["stretch_synchrony"]) == 3
    assert "synchrony" in cli("rhythm mc.nc").stdout


def test_time_axes_show_darkness_and_pulses_and_days_make_an_actogram():
    problem = Problem(light=0.1, photoperiod=10, pulses="40..41:light=1", t_final=120)
    marks = marks_of(system_of(problem))
    assert marks.dark[:3].tolist() == [[10, 24], [34, 40], [41, 48]]
    plots = {plot.name: plot for plot in view_of(mfclock.ode(problem)).plots}
    for name in ("course", "actogram"):
        with canvas(plots[name].panels, 3) as (figure, axes):
            plots[name].draw(axes)
            assert [text.get_text() for text in figure.legends[0].texts] == ["dark", "light = 1"]
    assert axes[0].get_xlim() == (0, 48) and axes[0].get_ylim() == (5.5, 0.5)


def test_a_clock_has_a_sharp_phase_angle_in_light_and_its_own_period_after_release():
    given = {"light": 500, "photoperiod": 16, "changes": "720:light=0", "t_final": 1700}
    found = rhythm(simulate(model="forger", N=1, runs=1, dtype="float32", **given))
    assert found.stretch_phase_angle_error[0] < 0.2 and found.entrainment == "not entrained"
    assert found.verdict == "sustained" and found.period == pytest.approx(24.2, abs=0.01)
