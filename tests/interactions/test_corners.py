"""Oblique walls on several variables."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mfclock
from mfclock import Model, Problem
from mfclock.problem import system_of
from mfclock.problem.domain import Domain

NAMES = "xyz"
SLIDES = arrays(float, (3, 3), elements=st.floats(-1.5, 1.5).map(lambda v: round(v, 2)))
POINTS = arrays(float, (3, 20), elements=st.floats(-3, 3))


def orthant(slides, high=None, drift="0"):
    """The wall of the variable k pushes along the column k of the slides."""
    variables = {
        name: {"start": 0.2, "min": 0, "max": high}
        | {"direction": {other: slides[j][k] for j, other in enumerate(NAMES) if j != k}}
        for k, name in enumerate(NAMES)
    }
    return Model(variables=variables, drift=dict.fromkeys(NAMES, drift))


def confined(slides, free, symmetrized, high=None):
    slides = slides * (1 - np.eye(3))
    assume(np.abs(np.linalg.eigvals(np.abs(slides))).max() < 0.9)
    domain = Domain(system_of(Problem(model=orthant(slides, high))))
    with np.errstate(invalid="ignore"):
        return np.array(domain.confine([*free], domain.bounds, symmetrized)), slides + np.eye(3)


@given(SLIDES, POINTS, st.booleans(), st.sampled_from([None, 1.0]))
def test_no_step_ends_outside_and_none_that_ends_inside_is_moved(slides, free, symmetrized, high):
    point, _ = confined(slides, free, symmetrized, high)
    assert ((point >= 0) & (point <= (high or np.inf))).all()
    inside = ((free >= 0) & (free <= (high or np.inf))).all(0)
    assert (point[:, inside] == free[:, inside]).all()


@given(SLIDES, POINTS)
def test_a_projection_is_the_one_solution_of_skorokhods_problem(slides, free):
    """Each set of walls is tried: the right one pushes with no negative force, and ends inside."""
    point, reflection = confined(slides, free, False)
    for found, start in zip(point.T, free.T, strict=True):
        for walls in map(np.array, itertools.product((False, True), repeat=3)):
            pushes = np.linalg.solve(reflection[walls][:, walls], -start[walls])
            end = start + reflection[:, walls] @ pushes
            if (pushes >= 0).all() and (end >= -1e-12).all():
                np.testing.assert_allclose(found, end, atol=1e-6)


@given(SLIDES, POINTS)
def test_a_symmetrized_step_is_pushed_only_along_the_walls_directions(slides, free):
    point, reflection = confined(slides, free, True)
    assert (np.linalg.solve(reflection, point - free) >= -1e-6).all()


@np.errstate(invalid="ignore")
def test_away_from_corners_a_symmetrized_step_is_pushed_twice_its_overshoot():
    slides = np.array([[0, 0.3, 0], [0.5, 0, 0], [-0.2, 0, 0]])
    domain = Domain(system_of(Problem(model=orthant(slides))))
    point = domain.confine([*np.array([-0.1, 1, 1])], domain.bounds, True)
    assert point == pytest.approx([0.1, 1.1, 0.96])


@pytest.mark.parametrize(
    ("slide", "words"), [(-1, "not well posed"), (2, "not well posed"), (0.97, "nearly")]
)
def test_pushes_that_do_not_settle_are_refused(slide, words):
    with pytest.raises(mfclock.InputError, match=words):
        orthant([[0, slide, 0], [slide, 0, 0], [0, 0, 0]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:(A wall shapes|A total that):mfclock.AccuracyWarning")
def test_a_cell_without_noise_slides_along_the_corner():
    """Both walls push with 2/3, and each of them moves z by that."""
    model = orthant([[0, 0.5, 0], [0.5, 0, 0], [1, 1, 0]], drift="-1")
    for course in (mfclock.ode(model=model), mfclock.simulate(model=model, N=1, runs=1, dt=1e-3)):
        assert course.means[-1].values == pytest.approx([0, 0, 0.8 * (4 / 3 - 1)], abs=5e-3)
