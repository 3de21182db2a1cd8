"""Commands that judge a rhythm take every interaction, and say what they cannot tell."""

import math

import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Model

slow = pytest.mark.slow
PERIOD = 24


def ring(received):
    """Cells that are in step receive nothing, and go round the unit circle in a day."""
    pull = {v: f"0.2 * mean({received.format(v)})" for v in "xy"}
    return Model(
        variables={"x": {"start": 1, "sd": 0.05}, "y": {"start": 0, "sd": 0.05}},
        parameters={"mu": 1, "push": 0, "omega": 2 * math.pi / PERIOD},
        define={"growth": "0.3 * (mu - x^2 - y^2)"},
        drift={
            "x": f"growth * x - omega * y + push + {pull['x']}",
            "y": f"growth * y + omega * x + {pull['y']}",
        },
    )


RINGS = [
    ring("tanh(other.{0} - {0})"),
    pytest.param(ring("tanh(delay(other.{0}, 3) - delay({0}, 3))"), marks=slow),
]
GROUPS = [{"name": "a"}, {"name": "b", "size": 2}]


@pytest.mark.parametrize("model", RINGS)
def test_a_cell_with_pairs_has_its_rhythm(model):
    assert mfclock.ode(model=model).period == pytest.approx(PERIOD, abs=1e-4)


@slow
@pytest.mark.parametrize("model", RINGS)
@pytest.mark.parametrize("more", [{"populations": GROUPS}, {"network": "ring:degree=4"}])
def test_a_network_with_pairs_has_its_rhythm_and_its_report(model, more):
    networks = mfclock.simulate(model=model, N=12, runs=2, t_final=400, **more)
    found = mfclock.rhythm(networks)
    assert found.verdict == "sustained"
    assert abs(found.period - PERIOD) < 2 * found.period_error < 0.1
    assert mfclock.report(networks, "report").exists()


@slow
@pytest.mark.parametrize("model", RINGS)
def test_pairs_can_be_swept_and_pulsed(model):
    swept = mfclock.sweep(model=model, vary="mu=-0.2,1", engine="particles", N=12, runs=1)
    assert swept.verdict.values.tolist() == ["damped", "sustained"]
    paired, alone = (
        mfclock.prc(model=each, pulse="push=0.2", phases=4)["shift"] for each in (model, ring("0"))
    )
    assert paired.values == pytest.approx(alone.values, abs=1e-3)


@pytest.mark.parametrize(("every", "is_aliased"), [(1, False), (19, True)])
def test_saved_times_are_held_against_the_delayed_drift(every, is_aliased):
    """Without its delays, this drift would be some thirty times as large."""
    model = ring("0").replace(
        variables={"z": 0}, drift={"z": "-omega * y + 4 * (delay(x, 3) + delay(x, 15))"}
    )
    course = mfclock.simulate(model=model, N=1, runs=1, t_final=950, save_every=every, dt=0.05)
    if is_aliased:
        with pytest.warns(AccuracyWarning, match="too rare"):
            assert mfclock.rhythm(course).verdict == "undecided"
    else:
        assert mfclock.rhythm(course).verdict == "sustained"


EVEN = Model(
    base="kuramoto",
    variables={"theta": {"start": "uniform", "sd": 0}},
    parameters={"omega": 1, "D": 0.1},
    drift={"theta": "omega + K * mean(sin(other.theta - theta))"},
)


@slow
def test_a_sweep_does_not_rest_on_an_unstable_symmetry():
    with pytest.warns(AccuracyWarning, match="symmetric start"):
        swept = mfclock.sweep(model=EVEN, vary="K=0.1,1.2")
    assert swept.verdict.values.tolist() == ["damped", "sustained"]
    assert [*map(bool, swept.start_doubt.values)] == [False, True]


def test_a_limit_that_stays_even_is_warned_of_and_not_called_too_fast(cli):
    with pytest.warns(AccuracyWarning, match="starts evenly"):
        mfclock.solve(model=EVEN, K=1.2, t_final=20, scheme="upwind5", out="even.nc")
    assert not mfclock.rhythm("even.nc").attrs.get("doubt")


def test_a_lorentzian_that_reaches_a_mean_is_warned_of():
    model = Model(variables={"x": 0}, parameters={"b": 1}, drift={"x": "b - x"})
    with pytest.warns(AccuracyWarning, match="x may have none"):
        mfclock.estimate("mc", model=model, spread="b=lorentzian:0.1")
    for other, spread in ((ring("0"), "omega=lorentzian:0.01"), (EVEN, "omega=lorentzian:0.1")):
        assert mfclock.estimate("mc", model=other, spread=spread, N=10, runs=1)["seconds"] > 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x(t - 2)", r"delay\(x, lag\)"),
        ("delay(x, t - 2)", r"delay\(x, 2\)"),
        ("mean(others.x - x)", r"is other\.x"),
        ("mean(x_j - x)", r"is other\.x"),
    ],
)
def test_another_notation_is_answered_with_ours(text, words):
    with pytest.raises(InputError, match=words):
        mfclock.Problem(model=Model(variables={"x": 0}, drift={"x": text}))
