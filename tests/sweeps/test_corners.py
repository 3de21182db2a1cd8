import numpy as np
import pytest

from mfclock import Model, rhythm, simulate, sweep

DRIVEN = Model(variables={"x": 0, "y": 0}, drift={"x": "light - 0.2 * x", "y": "4 * (x - y)"})


def test_a_peak_in_a_corner_is_at_dusk():
    found = sweep(model=DRIVEN, light=1, vary="photoperiod=17.3,3.7")
    assert found.phase_angle.values == pytest.approx([17.3, 3.7], abs=1e-6)


def test_a_peak_just_after_dusk_is_not_moved_there_and_is_covered():
    found = sweep(model=DRIVEN, light=1, vary="photoperiod=9", variable="y").squeeze()
    slow, fast = (np.expm1(-rate * 9) / np.expm1(-rate * 24) for rate in (0.2, 4))
    exact = 9 + np.log(fast / slow) / 3.8
    assert abs(found.phase_angle - exact) <= found.phase_angle_error < 0.5
    assert found.phase_angle != 9


def test_the_papers_neurons_peak_at_dusk_in_a_short_bright_day():
    found = sweep(alpha=2, D=0, light=0.5, vary="photoperiod=6", engine="particles", N=200, runs=1)
    assert abs(found.phase_angle.item() - 6) <= found.phase_angle_error.item() < 0.01


def test_a_mean_that_comes_to_rest_between_two_wells_is_no_hidden_rhythm():
    found = sweep(model="double-well", vary="D=0.6").squeeze()
    assert found.verdict == "damped" and abs(found.level) <= found.level_error < 1e-3


@pytest.mark.parametrize("direct", [0, 0.01])
def test_a_smooth_peak_between_rare_saves_is_not_taken_for_a_corner(direct):
    model = DRIVEN.replace(drift={"x": "light - 0.2 * x", "y": f"x - y + {direct} * light"})
    run = simulate(model=model, light=1, photoperiod=9.3, t_final=480, save_every=2, N=1, runs=1)
    found, on = (
        rhythm(run, variable="y"),
        np.expm1(-9.3 * np.array([0.2, 1])) / np.expm1([-4.8, -24]),
    )
    exact = 9.3 + np.log((1 - 0.8 * direct) * on[1] / on[0]) / 0.8
    assert abs(found.phase_angle - exact) <= found.phase_angle_error


def test_the_height_of_a_corner_between_two_saves_is_covered():
    found = sweep(model=DRIVEN, light=1, vary="photoperiod=3.767,5.532,8.1,11.27")
    exact = np.expm1(-0.2 * found.photoperiod) / np.expm1(-4.8) / 0.2
    assert (abs(found.peak - exact) <= found.peak_error).all() and found.peak_error.max() < 0.03
