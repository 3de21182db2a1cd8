"""A Python drift in the place of the paper's."""

import pytest
import torch

from mfclock import InputError, Model, PerformanceWarning, Problem, simulate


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
