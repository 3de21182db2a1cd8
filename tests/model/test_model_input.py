"""Models as people write them: files, formulas and Python functions."""

import contextlib
import math

import numba
import numpy as np
import pytest
import torch
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mfclock import InputError, Model, PerformanceWarning, Problem, ode, read_problem, simulate
from mfclock.formula.expressions import parse
from mfclock.formula.functions import FUNCTIONS
from mfclock.formula.printing import as_text

FILE = """
name = "mine"
[variables]
x = { start = 1, min = 0 }
[parameters]
rate = 2
[drift]
x = "-rate * x"
"""
ONE = {"N": 1, "runs": 1, "D": 0, "init_var": 0, "tau": 1, "box": "-5,5", "init_mean": 0.7}
EXACT = {"dt": 0.005, "method": "heun", "dtype": "float64"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-rate * x", "-rat * x", "drift: x: .*rat.*rate"),
        ("[drift]", "[drifts]", "drifts.*drift"),
        ("min = 0", "mni = 0", "variables: x: .*mni.*min"),
        ("min = 0", "min = 3", "outside the walls"),
        ("-rate * x", "sni(x)", "sni.*sin"),
        ("-rate * x", "__import__(x)", "__import__"),
        ("-rate * x", "(x", "drift: x"),
        ("-rate * x", "mean(x * mean(x))", "mean inside a mean"),
        ("-rate * x", "(" * 500 + "x" + ")" * 500, "100"),
        ("-rate * x", "x + " * 30_000 + "x", "100,?000"),
        ('x = "-rate * x"', 'x = "a"\n[define]\na = "b"\nb = "a"', "a → b → a|itself"),
        ("rate = 2", "rate = 2\nx = 1", "x"),
        ('name = "mine"', 'base = "m.toml"', "its own base"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_a_file_is_named(tmp_path, old, new, words):
    (tmp_path / "m.toml").write_text(FILE.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"m.toml.*({words})"):
        Model.read("m.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "plain.toml").write_text(FILE)
    (tmp_path / "m.toml").write_bytes(
        FILE.replace("\n", "\r\n").replace("= 2", '= "2"').encode(encoding)
    )
    assert Model.read("m.toml") == Model.read("plain.toml")


def test_files_are_found_beside_the_file_that_names_them(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "cell.toml").write_text(FILE)
    (folder / "fed.toml").write_text('base = "cell.toml"\ndefine.rate = "1 + 2"\nadd.x = "6"')
    (folder / "run.toml").write_text('model = "fed.toml"\nt_final = 10')
    assert float(ode(read_problem("work/run.toml")).means[-1, 0]) == pytest.approx(2)


def test_flags_set_the_models_own_parameters_and_no_others(cli):
    assert "no parameter alpha" in cli("mc --model gonze --alpha 2", 2).stderr
    assert "--light would do nothing" in cli("mc --model kuramoto --light 1", 2).stderr
    assert Problem(model="gonze", K=0.1, parameters="v1=0.6").model.parameters["K"] == 0.1


_WORDS = [*"xy12.e+-*/^(),<>=! ", "**", "1e999", "and", "not", "pi", "²", *FUNCTIONS]


@given(st.lists(st.sampled_from(_WORDS), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_formula_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert len(parse(text).outputs) == 1


_FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "1e-3"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join)
        | st.tuples(st.sampled_from(["-", "", "sin", "exp", "abs"]), inner).map(
            lambda p: f"{p[0]}({p[1]})"
        )
    ),
    max_leaves=8,
)


@given(_FORMULAS)
def test_a_formula_means_what_it_does_in_python_and_survives_printing(text):
    values = {"x": 0.7, "y": 1.3}
    try:
        expected = eval(text, {"sin": math.sin, "exp": math.exp}, values)
    except (ArithmeticError, TypeError):
        return
    if isinstance(expected, complex) or abs(expected) > 1e6:
        return
    graph = parse(text)
    (printed,), parts = as_text(graph, "part")
    assert graph.evaluate(values)[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert parts or parse(printed).evaluate(values)[0] == pytest.approx(
        expected, rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_every_function_in_a_kernel_equals_the_standard_librarys(dtype):
    names = [
        n for n in FUNCTIONS if hasattr(math, n) and n not in ("pow", "hypot", "atan2", "acosh")
    ]
    model = Model(
        variables={"u": {"start": "uniform", "min": 0.01, "max": 0.95}}
        | {f"f_{n}": 0 for n in names},
        drift={"u": "0"} | {f"f_{n}": f"{n}(u)" for n in names},
    )
    options = {"dt": 1, "method": "euler", "save_every": 1, "final_state": True, "dtype": dtype}
    u, *values = simulate(model=model, N=200, runs=1, **options).final_state.values[0].T
    for name, found in zip(names, values, strict=True):
        expected = [getattr(math, name)(each) for each in u.tolist()]
        np.testing.assert_allclose(found, expected, rtol=50 * np.finfo(dtype).eps, err_msg=name)


@numba.njit
def helper(x):
    return math.atan(x) + 1


def edits(x, y, z, mean, p):
    x -= 1
    return -np.arctan(x), 0, 0


def imports(x, y, z, mean, p):
    import math as m

    return (
        -m.atan(x) + m.log(2 + x, 2),
        float(x > 0),
        max(*(k * x - k * k / 9 for k in range(12))) - 6,
    )


def fills(x, y, z, mean, p):
    found = np.zeros(3)
    found[0], found[1] = -helper(x), np.sin(p.t)
    return np.tanh(found + np.array([0, -y, x - x**p.n]))


@pytest.mark.parametrize("drift", [edits, imports, fills])
def test_python_drifts_give_what_scipy_gives(drift):
    def speed(t, state):
        return drift(*state, None, type("P", (), {"t": t, "n": 3}))

    exact = solve_ivp(speed, (0, 1), [0.7] * 3, rtol=1e-10).y[:, -1]
    result = simulate(model=drift, parameters={"n": 3}, **ONE, **EXACT)
    np.testing.assert_allclose(result.means[-1], exact, atol=2e-4)


def test_a_model_takes_plain_functions():
    def drift(u, v, mean, p):
        return v, -p.k * u + (mean.u - u) if u < 9 else 0

    model = Model(variables={"u": 1, "v": 0}, parameters={"k": 4}, drift=drift)
    assert float(ode(model=model).means[-1, 0]) == pytest.approx(math.cos(2))


def test_random_numbers_in_a_drift_are_refused():
    with pytest.raises(InputError, match="noise"):
        Problem(model=lambda x, y, z, mean, p: (np.random.normal() - x, 0, 0))


def test_the_mean_of_a_tensor_is_that_of_the_neurons_own_network():
    options = {"N": 5, "runs": 3, **EXACT}
    ours = simulate(model=lambda x, y, z, mean, p: (x.mean() - x, 0, 0), **options)
    theirs = simulate(model=lambda x, y, z, mean, p: (mean.x - x, 0, 0), **options)
    np.testing.assert_array_equal(ours.run_variances, theirs.run_variances)


def test_functions_without_a_formula_each_run_their_own():
    def made(level):
        def drift(x, y, z, mean, p, level=level):
            return level - x + 0 * torch.erf(x), 0 * y, 0 * z

        return drift

    with pytest.warns(PerformanceWarning):
        problems = [Problem(model=made(level), init_mean=1, D=0, tau=1) for level in (0.5, 1.5)]
    first, second = (float(simulate(p, N=50, runs=1, dt=0.02).means[-1, 0]) for p in problems)
    assert first < 0.8 < 1.2 < second


def test_a_strength_that_cannot_count_is_not_ignored_in_silence():
    with pytest.warns(match="coupling"):
        Problem(
            model=lambda x, y, z, mean, p: (p.g * (mean.x - x), 0, 0),
            parameters="g=1",
            coupling=[[5]],
        )
    with pytest.raises(InputError, match="strength"):
        Problem(model=Model(variables="x", drift={"x": "mean(x)"}), coupling=[[5]])


def test_a_python_file_may_import_one_beside_it(cli, tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/beside_it.py").write_text("TOP = 5")
    (tmp_path / "work/m.py").write_text(
        "from beside_it import TOP\ndef drift(x, y, z, mean, p): return TOP - x, x - y, y - z"
    )
    found = cli("mc --model work/m.py:drift --box none --tau 1 --t-final 10 --runs 10 --json")
    assert found["means"]["x"] == pytest.approx(5, abs=0.01)


def test_a_selected_number_is_a_number():
    assert Problem(alpha=xr.DataArray([1.0, 2.0])[1]).alpha == 2
