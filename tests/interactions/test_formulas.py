"""What other.NAME, delay(…) and common_noise mean in a model, and what is refused."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mfclock
from mfclock import InputError, Model, Problem
from mfclock.problem import system_of


def model(drift, **more):
    usual = {"variables": {"x": {"sd": 1}, "y": {"sd": 1}}, "parameters": {"K": 2, "lag": 1}}
    return Model(**usual | {"drift": {"x": drift, "y": "-y"}} | more)


def drift_among(system, x, y):
    """Of x in a network of these neurons, by the system's means and pairs."""
    row, neurons = list(system.protocol.inputs(0)[0]), [x, y]
    means = [np.mean(each) for each in system.alone(neurons, row)]
    received = system.side(system.received, [v[:, None] for v in neurons], row)
    terms = system.pairs.between(
        range(len(system.pairs)), received, system.side(system.sent, neurons, row)
    )
    return system.evaluate([0], [*neurons, *(each.mean(1) for each in terms)], means, row)[0]


FUNCTIONS = {  # with whether each separates, or else is a function of a difference
    "(other.x - x)^3 - K * (other.y - x) * y": (
        lambda x, y, a, b: (a - x) ** 3 - 2 * (b - x) * y,
        "means",
    ),
    "sin(K * (other.x - x) - 0.3) + cos(x + other.y)": (
        lambda x, y, a, b: np.sin(2 * (a - x) - 0.3) + np.cos(x + b),
        "means",
    ),
    "other.x^2 / (K^2 + other.x^2) / (1 + y^2)": (
        lambda x, y, a, b: a**2 / (4 + a**2) / (1 + y**2),
        "means",
    ),
    "-y * sign(x - other.x) / K": (lambda x, y, a, b: -y * np.sign(x - a) / 2, "mesh"),
    "exp(-(x + other.y)^2 / K)": (lambda x, y, a, b: np.exp(-((x + b) ** 2) / 2), "mesh"),
    "other.x > x + K": (lambda x, y, a, b: a > x + 2, "mesh"),
    "tanh(other.x - x) * (other.y - y)": (lambda x, y, a, b: np.tanh(a - x) * (b - y), "direct"),
    "sin(x * other.x)": (lambda x, y, a, b: np.sin(x * a), "direct"),
    "min(x, other.x)": (lambda x, y, a, b: np.minimum(x, a), "direct"),
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_mean_over_pairs_is_the_mean_of_its_function(text):
    (function, method), (x, y) = FUNCTIONS[text], np.random.default_rng(0).normal(size=(2, 9))
    system = system_of(Problem(model=model(f"mean({text})")))
    exact = function(x[:, None], y[:, None], x, y).mean(1)
    np.testing.assert_allclose(drift_among(system, x, y), exact, atol=1e-12)
    kinds = ["mesh" if each else "direct" for each in system.pairs.differences]
    assert (kinds or ["means"]) == [method]


LEAVES = st.sampled_from(["x", "y", "other.x", "other.y", "K", "other.K", "0.5"])
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "cos", "abs", "-"]), inner)
        | st.builds("({} / (2 + {}^2))".format, inner, inner)
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_no_rewriting_changes_a_mean(text):
    x, y = np.random.default_rng(1).normal(size=(2, 5))
    system = system_of(Problem(model=model(f"mean({text} + other.y)")))
    names = {"x": x[:, None], "y": y[:, None], "K": 2, "sin": np.sin, "cos": np.cos}
    names["other"] = type("Other", (), {"x": x, "y": y, "K": 2})
    exact = (eval(text.replace("^", "**"), names) + y + 0 * names["x"]).mean(1)
    np.testing.assert_allclose(drift_among(system, x, y) + 0 * x, exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "parity"),
    [
        ("sign(other.x - x) * exp(-abs(x - other.x) / K)", -1),
        ("(other.y - y) / (1 + (x - other.x)^2)^0.7", -1),
        ("where(hypot(x - other.x, other.y - y) < K, tanh(x - other.x), 0)", -1),
        ("abs(x + other.x) + cos(y * other.y)", 1),
        ("where(other.x > x, 1, -1)", 0),
        ("tanh(other.x - x + K)", 0),
        ("tanh(other.x - y)", 0),
        ("tanh(delay(other.x, lag) - x)", 0),
    ],
)
def test_a_function_is_known_to_be_even_or_odd_in_its_cells(text, parity):
    assert system_of(Problem(model=model(f"mean({text})"))).pairs.parities == [parity]


@given(FORMULAS, st.sampled_from("+-*"), st.sampled_from(["tanh({})", "sign({})", "exp({})"]))
def test_a_parity_that_is_found_holds(text, join, outer):
    mirrored = re.sub(r"(other\.)?([xy])", lambda m: "other." * (not m[1]) + m[2], text)
    whole = outer.format(f"({text} {join} {mirrored}) * sin(x - other.x) / 9")
    system = system_of(Problem(model=model(f"mean({whole})")))
    row, neurons = list(system.protocol.inputs(0)[0]), np.random.default_rng(2).normal(size=(2, 5))
    received = system.side(system.received, [*neurons[..., None]], row)
    sent = system.side(system.sent, [*neurons], row)
    for number, parity in enumerate(system.pairs.parities):
        (terms,) = system.pairs.between([number], received, sent)
        assert parity or outer.startswith("exp") or not terms.any()
        np.testing.assert_allclose(parity * terms.T, abs(parity) * terms, atol=1e-12)


def test_a_bare_parameter_is_the_receivers_and_others_is_the_senders():
    groups = [{"name": "a", "K": 1}, {"name": "b", "K": 5}]
    found = [
        mfclock.ode(model=model(text), populations=groups)
        .population_means[-1, :, 0]
        .values.tolist()
        for text in ("mean(K + other.y)", "mean(other.K)", "mean(K)", "mean(abs(K - other.K))")
    ]
    np.testing.assert_allclose(found, [[1, 5], [3, 3], [3, 3], [2, 2]])


def test_a_delay_of_a_mean_is_the_mean_of_the_delays():
    texts = "delay(mean(sin(x)), lag)", "mean(sin(delay(x, lag)))", "mean(delay(sin(other.x), lag))"
    assert len({system_of(Problem(model=model(text))).equations.text for text in texts}) == 1


def test_python_functions_take_other_and_delay():
    def drift(x, y, other, delay, mean, lag):
        return mean(np.sign(delay(other.x, lag) - x)), -y

    written = model("mean(sign(delay(other.x, lag) - x))")
    texts = (system_of(Problem(model=m)).pairs for m in (written, written.replace(drift=drift)))
    assert len({*map(repr, texts)}) == 1


def test_models_may_have_names_of_their_own_that_are_other_delay_or_pairs():
    own = Model(
        variables={"other": 1},
        parameters={"delay": 2, "pairs": 3},
        drift={"other": "-delay * other + pairs * (mean.other - mean(other))"},
    )
    by_position = Model(variables={"u": 1, "v": 0}, drift=lambda other, delay: (-2 * other, delay))
    for each in (own, by_position):
        assert mfclock.ode(model=each).means[-1, 0] == pytest.approx(np.exp(-2))
    assert Problem(
        model=lambda x, y, z, mean, p: (p.pairs - x, -y, -z), parameters={"pairs": 1}
    ).parameters


@pytest.mark.parametrize(
    ("drift", "more", "settings", "words"),
    [
        ("other.x - x", {}, {}, "outside of a mean"),
        ("mean(other.z)", {}, {}, "Unknown name"),
        ("mean(other.x * mean(y))", {}, {}, "mean inside a mean"),
        ("delay(x)", {}, {}, "delay takes"),
        ("delay(x, y)", {}, {}, "lag of a delay must be"),
        ("delay(x, t)", {}, {}, "lag of a delay must be"),
        ("delay(x, -1)", {}, {}, "would read the future"),
        ("delay(x, lag)", {}, {"changes": "0.5:lag=-1"}, "cannot read the future"),
        ("delay(x, lag)", {}, {"spread": {"lag": 0.1}}, "without a spread"),
        ("delay(K * x, lag)", {}, {"pulses": "0.2..0.4:K=0"}, "A delay reads K, which changes"),
        ("delay(light, 1)", {}, {"light": 1, "t_final": 30}, "A delay reads light"),
        (
            "delay(mean(x), lag)",
            {},
            {"populations": [{"name": "a", "lag": 2}, {"name": "b"}]},
            "same lag",
        ),
        ("-x", {"events": {"e": {"when": "delay(x, 1) > 1", "set": {"x": 0}}}}, {}, "reads delay"),
        ("-x", {"initial": {"x": "delay(y, 1)"}}, {}, "a start or a derived"),
        ("-x", {"common_noise": {"z": "1"}}, {}, "common_noise: Unknown variable"),
        ("-x", {}, {"spread": {"K": "gamma:1"}}, "Unknown law"),
        ("-x", {}, {"spread": "K=normal"}, "needs a width"),
        ("-x", {}, {"spread": "K=uniform:-1"}, "is negative"),
        ("-x", {"time_scale": "K"}, {"spread": "K=lorentzian:0.01"}, "of 0 or less"),
    ],
)
def test_what_has_no_meaning_is_refused(drift, more, settings, words):
    with pytest.raises(InputError, match=words):
        system_of(Problem(model=model(drift, **more), **settings))


@pytest.mark.parametrize(
    "command",
    [
        mfclock.solve,
        lambda **own: mfclock.hopf(**own, vary="D=0.1:1"),
        lambda **own: mfclock.sweep(**own, vary="D=0.1,1", engine="meanfield"),
        pytest.param(
            lambda **own: mfclock.compare(mfclock.simulate(**own, N=10, runs=4)),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_random_limit_is_refused_by_name(command):
    with pytest.raises(InputError, match="common_noise"):
        command(model="common-noise")


def test_a_model_without_these_terms_is_stored_as_before():
    stored = Problem(model="kuramoto", spread={"K": 0.1}).model_dump(mode="json")
    assert not {"pairs", "common_noise"} & {*stored, *stored["model"]}
    assert stored["spread"] == {"K": 0.1}


def test_these_terms_are_stored_whole():
    common = {"x": ["1", "y"], "light": {"x": "0.1", "y": "0.2"}}
    own = Problem(
        model=model("mean(sign(other.x - K * x))", common_noise=common),
        spread="K=Normal: 0.5",
        pairs="direct",
    )
    assert Problem(**own.model_dump(mode="json")) == own
    assert system_of(own).common == 3
    assert dict(own.spread) == {"K": "normal:0.5"}
