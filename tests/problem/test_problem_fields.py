import pytest

from mfclock import InputError, Problem


def test_a_problem_is_immutable_and_survives_json():
    problem = Problem(
        direction="2,1,0", changes="5:K=0", model=lambda x, y, z, m, p: (m.x - x, x, -z)
    )
    with pytest.raises(ValueError, match="frozen"):
        problem.K = 1
    assert Problem.model_validate_json(problem.model_dump_json()) == problem


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alpha": "nan"}, "finite"),
        ({"K": "inf"}, "finite"),
        ({"D": -1}, "0 or more"),
        ({"hill": 0}, "above 0"),
        ({"alpha": "1,8"}, "comma"),
        ({"box": "2,0"}, "empty"),
        ({"box": "0,0.5"}, "outside the box"),
        ({"direction": "-1,0,0"}, "does not point into"),
        ({"alpah": 2}, "Did you mean alpha"),
        ({"n": 2}, "ambiguous"),
        ({"t_final": 1e9}, "Raise save_every"),
        ({"model": "evil.py:drift"}, "may not run code"),
        ({"changes": "5:k=1"}, "Did you mean K"),
        ({"populations": [{"name": "a"}], "coupling": [[1, 2]]}, "1 × 1"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(settings, words):
    with pytest.raises(InputError, match=words):
        Problem(**settings)
