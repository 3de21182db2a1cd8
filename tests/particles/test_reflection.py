import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfclock import Problem
from mfclock.problem.domain import Bounds, Domain, bounce
from mfclock.problem.system import system_of

LOW, HIGH = np.array([0.0, -1.0, 0.5]), np.array([2.0, 3.0, 1.5])
OBLIQUE = Domain(system_of(Problem(direction="1,1,1")))
slopes = st.tuples(st.floats(-0.4, 0.4), st.floats(-0.4, 0.4))
both = pytest.mark.parametrize("symmetrized", [True, False])


def points(widths):
    """Up to so many widths outside the box, on every axis at once."""
    return st.tuples(*[st.floats(-widths, 1 + widths)] * 3).map(lambda u: LOW + (HIGH - LOW) * u)


def reflected(point, slope, symmetrized):
    with np.errstate(invalid="ignore"):
        bounds = [Bounds(*each, 0) for each in zip(LOW, HIGH, (0, *slope), strict=True)]
        return np.array(OBLIQUE.confine(list(point), bounds, symmetrized))


def bounced(point, slope, symmetrized):
    """One wall at a time, as the definition says."""
    point = point.copy()
    for axis in range(3):
        while (overshoot := max(LOW[axis] - point[axis], point[axis] - HIGH[axis])) > 1e-13:
            direction = np.array([1.0, *slope]) if axis == 0 else np.eye(3)[axis]
            direction[axis] *= 1 if point[axis] < LOW[axis] else -1
            point += (1 + symmetrized) * overshoot * direction
    return point


@both
@given(points(5), slopes)
def test_corners_and_long_overshoots_end_inside_where_repeated_bounces_do(
    symmetrized, point, slope
):
    end = reflected(point, slope, symmetrized)
    assert ((end >= LOW) & (end <= HIGH)).all()
    assert end == pytest.approx(bounced(point, slope, symmetrized), abs=1e-9)


@both
@given(points(0), slopes)
def test_reflection_leaves_interior_points_unchanged(symmetrized, point, slope):
    assert (reflected(point, slope, symmetrized) == point).all()


@both
@given(st.floats(1e-6, 0.5), st.booleans(), slopes)
def test_a_push_is_along_the_direction(symmetrized, overshoot, upper, slope):
    point = np.array([2 + overshoot if upper else -overshoot, 1, 1])
    push = (1 + symmetrized) * overshoot * np.array([-1 if upper else 1, *slope])
    assert reflected(point, slope, symmetrized) - point == pytest.approx(push, abs=1e-12)


@both
@pytest.mark.parametrize("x", [1e6, np.inf, np.nan])
def test_a_blow_up_is_not_folded_back(symmetrized, x):
    assert np.isnan(reflected([x, 1, 1], (0, 0), symmetrized)[0])


@given(st.floats(-1e30, 1e30))
def test_a_single_wall_is_a_mirror_at_any_distance(x):
    with np.errstate(invalid="ignore"):
        assert bounce(np.float64(x), Bounds(0.0, np.inf, 0, 0), True)[0] == abs(x)
