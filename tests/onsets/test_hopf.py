import numpy as np
import pytest

import mfclock
from mfclock import InputError, SimulationError, hopf


@pytest.mark.slow
def test_the_onset_in_alpha_is_the_reference_and_particles_confirm_it():
    found = hopf(K=0.6, D=0.01, vary="alpha=1.6:2")
    assert float(found.value) == pytest.approx(1.720, abs=0.004)
    assert float(found.period) == pytest.approx(23.51, abs=0.02)
    assert found.value_error < 0.004
    sides = {"alpha": [float(found.value) - 0.04, float(found.value) + 0.04]}
    swept = mfclock.sweep(K=0.6, D=0.01, vary=sides, engine="particles", N=50_000, runs=1, dt=0.2)
    assert swept.verdict.values.tolist() == ["damped", "sustained"]


def linear(x, y, z, mean, p):
    """The means turn at rate 4, which aliases a flow over τ, and grow at rate K − 1 − D."""
    decay = 1 + p.D
    return p.K * mean.x - decay * x - 4 * mean.y, p.K * mean.y - decay * y + 4 * mean.x, -2 * z


LINEAR = {
    "model": linear,
    "box": "-1.5,1.5",
    "init_mean": 0,
    "init_var": 0.05,
    "Dy": 0.05,
    "Dz": 0.1,
    "D": 0.05,
    "cells": "24,24,16",
}


@pytest.mark.slow
def test_the_boundary_of_a_linear_model_is_exact_and_a_miss_is_reported():
    found = hopf(vary=["K=0.8:1.2", "D=0.05,0.1,0.3"], **LINEAR)
    assert found.value[:2].values == pytest.approx([1.05, 1.1], abs=2e-3)
    assert found.period[:2].values == pytest.approx(6.4885 * 2 * np.pi / 4, rel=2e-3)
    assert "holds no crossing" in found.status[2].item()


def test_a_bracket_without_a_crossing_says_so():
    with pytest.raises(SimulationError, match=r"no crossing.* stable at both ends"):
        hopf(vary="K=0.5:0.8", **LINEAR)


def test_a_problem_that_depends_on_time_is_refused():
    with pytest.raises(InputError, match="does not depend on time"):
        hopf(vary="alpha=1.6:2", light=0.1)


def test_populations_that_hear_only_each_other_start_at_the_geometric_mean():
    """The means obey (λ + 1 + D)² = K_a·K_b in a frame that turns with them."""
    apart = {"populations": [{"name": "a"}, {"name": "b", "K": 0.7}], "coupling": [[0, 1], [1, 0]]}

    def crossed(x, y, z, mean, p):
        return (
            p.K * mean.x - (1 + p.D) * x - 1.5 * y,
            p.K * mean.y - (1 + p.D) * y + 1.5 * x,
            -2 * z,
        )

    found = hopf(vary="a.K=1.2:2", **LINEAR | apart | {"model": crossed})
    assert float(found.value) == pytest.approx(1.05**2 / 0.7, abs=5e-3)


@pytest.mark.parametrize(
    ("settings", "value", "kind"),
    [
        ({"model": "kuramoto", "D": 0.7, "vary": "K=1:3.5"}, 1.4, "hopf"),
        ({"model": "double-well", "K": 1, "vary": "D=0.3:0.7"}, 0.456947, "pitchfork"),
        ({"K": 0.6, "D": 0, "vary": "alpha=1.5:1.8", "cells": 16}, 1.63322, "hopf"),
    ],
)
def test_known_onsets_are_found_and_named(settings, value, kind):
    found = hopf(**settings)
    assert float(found.value) == pytest.approx(value, abs=1e-4)
    assert found.bifurcation == kind


def test_an_exchange_of_stability_is_no_pitchfork():
    logistic = mfclock.Model(
        variables={"x": -0.01}, parameters={"r": 0}, drift={"x": "r * mean(x) - x - x^2"}
    )
    found = hopf(model=logistic, vary="r=0.5:1.3")
    assert (float(found.value), found.bifurcation) == (pytest.approx(1), "transcritical")


@pytest.mark.slow
def test_particles_find_the_onset_of_four_variables():
    """The means of x and y turn at rate 2, and grow at rate K − 1."""
    model = mfclock.Model(
        variables={name: {"start": 0.1, "sd": 0.2} for name in "xyuv"},
        parameters={"K": 1},
        drift={
            "x": "K * mean(x) - x - 2 * y",
            "y": "K * mean(y) - y + 2 * x",
            "u": "x - u",
            "v": "u^2 - v",
        },
        noise={"x": "0.3", "y": "0.2"},
    )
    found = hopf(model=model, vary="K=0.7:1.2")
    assert found.scheme == "particles"
    assert abs(found.value - 1) <= found.value_error < 0.005
    assert abs(found.period - np.pi) <= found.period_error < 0.02


@pytest.mark.slow
def test_particles_find_the_papers_onset():
    found = hopf(K=0.6, D=0.01, vary="alpha=1.6:2", scheme="particles")
    assert abs(found.value - 1.720) <= found.value_error + 0.002 < 0.007


def test_a_bracket_may_start_at_no_spread():
    """The gain is 0.98·E[1/k], and for a log-normal k that mean is 1 + spread²."""
    model = mfclock.Model(
        variables={"x": {"start": 0, "sd": 0.3}},
        parameters={"k": 1},
        drift={"x": "0.98 * mean(x) - k * x - 0.001 * mean(x)^3"},
        noise={"x": "0.3"},
    )
    found = hopf(model=model, vary="k_spread=0:0.3")
    assert float(found.value) == pytest.approx(np.sqrt(1 / 0.98 - 1), abs=2e-3)
