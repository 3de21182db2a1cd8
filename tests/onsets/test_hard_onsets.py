"""Onsets behind a spread, a higher harmonic, a zero mode or a fold."""

import numpy as np
import pytest
from scipy import optimize, special

from mfclock import InputError, Model, SimulationError, hopf
from mfclock.reporting.hopf_view import view

CIRCLE = {"start": 1, "sd": 1, "period": "2 * pi"}


def pull(n):
    return f"(mean(sin({n} * x)) * cos({n} * x) - mean(cos({n} * x)) * sin({n} * x))"


def assert_covers(found, value, within, digits=0.0):
    assert abs(found.value - value) <= found.value_error + digits
    assert found.value_error < within


@pytest.mark.parametrize(
    ("D", "value"),
    [
        pytest.param(0.01, 0.447767, marks=pytest.mark.slow),
        pytest.param(0.05, 0.502584, marks=pytest.mark.slow),
        (0.2, 0.725944),
    ],
)
def test_the_onset_of_synchrony_among_spread_frequencies(D, value):
    found = hopf(model="kuramoto", D=D, spread={"omega": 0.3}, vary="K=0.03:1")
    assert_covers(found, value, 1e-3)


@pytest.mark.parametrize(("D", "centre"), [(0.1, 0), (0, 1)])
@pytest.mark.slow
def test_a_frequency_that_is_a_frozen_variable_acts_as_a_spread(D, centre):
    """2/K = E[1/(D + iω)], which for normal ω is Faddeeva's function."""
    model = Model(
        variables={"x": CIRCLE, "w": {"start": centre, "sd": 0.3}},
        parameters={"K": 1, "D": D},
        drift={"x": f"w + K * {pull(1)}", "w": "0"},
        noise={"x": "sqrt(2 * D)"},
    )
    value = 2 * 0.3 / np.sqrt(np.pi / 2) / special.erfcx(D / 0.3 / np.sqrt(2))
    assert_covers(hopf(model=model, vary="K=0.2:1.2"), value, 1e-3)


def test_an_onset_that_the_tail_of_a_spread_decides_cannot_be_told():
    """However low the mean of α, some neurons without noise oscillate by themselves."""
    with pytest.raises(SimulationError, match=r"Cannot tell.*too few.*spread of alpha"):
        hopf(D=0, K=0.1, spread={"alpha": 0.1}, vary="alpha=1:2.2")


SECOND = Model(
    variables={"x": CIRCLE},
    parameters={"K": 2, "D": 1},
    drift={"x": f"K * {pull(2)}"},
    noise={"x": "sqrt(2 * D)"},
)


@pytest.mark.parametrize(("D", "bracket"), [(0.5, "1.9:3"), (1, "3.8:6")])
def test_a_second_harmonic_sets_in_at_four_times_the_noise(D, bracket):
    assert_covers(hopf(model=SECOND, D=D, vary=f"K={bracket}"), 4 * D, 1e-3)


@pytest.mark.slow
def test_particles_see_a_second_harmonic():
    assert_covers(hopf(model=SECOND, D=0.5, vary="K=1.6:3", scheme="particles", tol=0.1), 2, 0.1)


@pytest.mark.slow
def test_particles_find_the_onset_behind_a_lag():
    """(D + i(Ω − ω))(1 + iΩT) = K/2, with D = 0.1, ω = π/2 and T = 0.5."""
    model = Model(
        variables={"x": CIRCLE, "c": 0, "s": 0},
        parameters={"K": 1},
        drift={
            "x": "pi / 2 + K * (s * cos(x) - c * sin(x))",
            "c": "2 * (mean(cos(x)) - c)",
            "s": "2 * (mean(sin(x)) - s)",
        },
        noise={"x": "sqrt(0.2)"},
    )
    assert_covers(hopf(model=model, vary="K=0.2:0.5", tol=0.01), 0.311900, 0.01)


def test_bounded_confidence_gives_way_where_its_first_harmonic_does():
    waves = 2 * np.pi * np.arange(1, 4)
    sizes = 4 * (np.sin(waves / 10) - waves / 10 * np.cos(waves / 10)) / waves**2
    model = Model(
        variables={"x": {"start": "uniform", "period": 1}},
        parameters={"D": 1e-3},
        drift={"x": " + ".join(f"{c} * {pull(q)}" for c, q in zip(sizes, waves, strict=True))},
        noise={"x": "sqrt(2 * D)"},
    )
    assert_covers(hopf(model=model, vary="D=0.0004:0.001"), 0.00064072, 1e-6, digits=5e-9)


def fed_brusselator(pool, **more):
    return Model(
        variables={"X": 1.2, "Y": 2.1, "A": 0.3 * pool, "B": 0.7 * pool},
        parameters={"b": 2},
        drift={
            "X": "A + B - (b + 1) * X + X^2 * Y",
            "Y": "b * X - X^2 * Y",
            "A": "B - A * X",
            "B": "A * X - B",
        },
        **more,
    )


@pytest.mark.parametrize("pool", [1, 1.2])
def test_a_conserved_total_is_kept_and_its_zero_mode_set_aside(pool):
    found = hopf(model=fed_brusselator(pool), vary="b=1.5:2.6")
    assert_covers(found, 1 + pool**2, 1e-6)
    assert found.stationary_means.sel(species=["A", "B"]).sum() == pytest.approx(pool)


def test_a_grid_is_refused_for_a_total_that_lies_askew():
    variables, drift = {"A": {"start": 1, "sd": 0.1}, "B": 0}, {"A": "-k * A", "B": "k * A"}
    model = Model(variables=variables, parameters={"k": 1}, drift=drift)
    with pytest.raises(InputError, match=r"cannot keep.*totals apart"):
        hopf(model=model, vary="k=1:2", scheme="upwind5")


def test_the_zero_mode_of_a_symmetry_is_set_aside():
    """Nothing fixes where the neurons gather in x."""
    model = Model(
        variables={name: {"start": 0, "sd": 0.3} for name in "xy"},
        parameters={"a": 0},
        drift={"x": "mean(x) - x", "y": "a * mean(y) - y - 0.001 * mean(y)^3"},
        noise={"x": "0.5", "y": "0.2"},
    )
    assert_covers(hopf(model=model, vary="a=0.5:1.4"), 1, 1e-3)


def tilted_well(D):
    return Model(
        variables={"x": {"start": 1, "sd": 0.1 * bool(D)}},
        parameters={"r": 0, "D": D},
        drift={"x": "r + x - x^3 + 2 * (mean(x) - x)"},
        noise={"x": "sqrt(2 * D)"},
    )


def test_a_fold_is_found_and_named():
    found = hopf(model=tilted_well(0), vary="r=-1:0")
    assert found.bifurcation == "fold"
    assert_covers(found, -2 / 27**0.5, 1e-6)
    assert "does not exist below" in view(found).conclusion


@pytest.mark.slow
def test_the_fold_of_a_noisy_well_is_where_its_exact_states_end():
    x = np.linspace(-4, 4, 4001)

    def tilt(field):
        return field - 2 * np.average(x, weights=np.exp((field * x - x**2 / 2 - x**4 / 4) / 0.08))

    found = hopf(model=tilted_well(0.08), vary="r=-1:0")
    assert found.bifurcation == "fold"
    assert_covers(found, optimize.minimize_scalar(tilt, bounds=(0, 3)).fun, 0.01)


def test_no_crossing_needs_one_sign_at_both_ends_beyond_its_error():
    with pytest.raises(SimulationError, match=r"no crossing.*unstable at both ends.*0\.25 ± "):
        hopf(model="kuramoto", vary="K=2.5:3.5")
    with pytest.raises(SimulationError, match=r"Cannot tell.*at 2 the growth rate is 0"):
        hopf(model="kuramoto", vary="K=2:3.5")


@pytest.mark.parametrize("moves", [0, 1])
def test_two_crossings_are_taken_neither_for_none_nor_for_a_fold(moves):
    drift = {"x": "(1 - a^2) * x - x^3", "y": f"{moves} * a - y"}
    model = Model(variables={"x": 0, "y": 0}, parameters={"a": 0}, drift=drift)
    with pytest.raises(SimulationError, match="two crossings or more"):
        hopf(model=model, vary="a=-2:3")


def test_cells_without_noise_and_with_spread_periods_rest_until_their_dispersion_relation_says():
    """1/K = E[1/(K − 1 + i(Ω − ω))] at K = 3.78191. A few nodes are unstable well below that."""
    pulled = "(1 - x^2 - y^2) * {0} + K * (mean({0}) - {0})"
    model = Model(
        variables={"x": 0.1, "y": 0},
        parameters={"K": 2, "w": 5},
        drift={"x": pulled.format("x") + " - w * y", "y": pulled.format("y") + " + w * x"},
    )
    assert_covers(hopf(model=model, spread={"w": 0.5}, vary="K=1.5:6"), 3.78191, 0.01)


def test_a_total_that_only_the_network_conserves_is_set_aside():
    drift = {"x": "1 - (b + 1) * x + x^2 * y", "y": "b * x - x^2 * y", "u": "mean(u) - u"}
    model = Model(variables={"x": 1, "y": 2, "u": 0.3}, parameters={"b": 2}, drift=drift)
    assert_covers(hopf(model=model, vary="b=1.5:2.7"), 2, 1e-6)


@pytest.mark.slow
def test_a_switch_inside_a_mean_keeps_its_pitchfork():
    """The gain is the share of a normal law that lies within one deviation."""
    model = Model(
        variables={"x": {"start": 0, "sd": 0.5}},
        parameters={"K": 1},
        drift={"x": "K * mean(clip(x, -0.5, 0.5)) - x"},
        noise={"x": "sqrt(0.5)"},
    )
    assert_covers(found := hopf(model=model, vary="K=1:2"), 1 / special.erf(0.5**0.5), 0.01)
    assert found.bifurcation == "pitchfork"


def test_a_slow_mode_that_stays_stable_does_not_hide_a_fast_onset():
    drift = {"x": f"1.9 * {pull(1)} + K * {pull(4)}"}
    assert_covers(hopf(model=SECOND.replace(drift=drift), vary="K=5:13"), 8, 0.08)


@pytest.mark.slow
def test_nodes_that_fall_back_into_step_do_not_pass_for_growth():
    """The onset is from 2/K = E[1/(D + i(ω − Ω))]."""
    found = hopf(model="kuramoto", D=0.0126, spread={"omega": 0.4574}, vary="K=0.5:0.92")
    assert_covers(found, 0.60663, 4e-3)
