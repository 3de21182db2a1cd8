"""Model and config files as people type them."""

import tomllib
from pathlib import Path

import pytest

import mfclock
from mfclock import AccuracyWarning, InputError, Model
from mfclock.base.typed_toml import standard

CELL = '[variables]\nx = 1\n[drift]\nx = "-x"\n'
MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"


def written(text, name="model.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def test_keys_may_be_greek_and_numbers_as_in_print():
    model = Model.read(
        written(
            'name = "α = .5, −1"\n[variables]\nθ = { start = −.5, sd = 1. }\n[variables.e\u0301]\n'
            "start = –2  # it's .5\n[parameters]\nα = .5\nτ_1 = 1e−3\nk = 5.e-1\n"
            '[drift]\nθ = "−α * θ"\né = "τ_1"'
        )
    )
    assert model.name == "α = .5, −1"
    assert model.parameters == {"α": 0.5, "τ_1": 0.001, "k": 0.5}
    assert [(k, v.start, v.sd) for k, v in model.variables.items()] == [
        ("θ", -0.5, 1),
        ("é", -2, 0),
    ]
    text = 'model = "model.toml"\ninit_mean = [.25,−1.]\n[parameters]\nα = −.1'
    found = mfclock.read_problem(written(text, "run.toml")).model
    assert found.parameters["α"] == -0.1
    assert [each.start for each in found.variables.values()] == [0.25, -1]


def test_a_block_copied_from_markdown_is_read():
    assert Model.read(written(f"\n```toml\n{CELL}```\n")) == Model.read(written(CELL))


def test_standard_toml_is_left_as_it_is():
    text = (
        'a = """\nα = .5\nbase = "x\\ty" """\nb = \'\'\'\nβ = 5.\n\'\'\'\nc = "\\" γ = .5 "\n'
        'database = "a\\tb"\nd = [1.5,2, -3e-2]\n1.2 = 07:32:00.5\n"é" = 1979-05-27 # δ = .5\n'
    )
    assert tomllib.loads(text)
    assert standard(text) == text


@pytest.mark.parametrize(
    "path",
    [r'"Users\test.toml"', r'".\Users\test.toml"', r'"Users\\test.toml"', r"'Users\test.toml'"],
)
def test_a_path_may_have_backslashes(path):
    cell = Model.read(written(CELL, "Users/test.toml"))
    assert Model.read(written(f"base = {path}  # the cell", "test.toml")) == cell
    assert mfclock.read_problem(written(f"model = {path}", "run.toml")).model == cell


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r'source = "\alpha"', "single quotes"),
        ("name = “cell”", "curled the quotes"),
        ("name\u200b = 'cell'", r"U\+200B"),
        ("[drift]", "comes twice"),
        ("volume = −k", "formulas in straight quotes"),
        ("volume = −0,5", "decimals with a point"),
    ],
)
def test_what_is_not_toml_is_told_its_remedy(line, words):
    with pytest.raises(InputError, match=words):
        Model.read(written(f"{line}\n{CELL}"))


@pytest.mark.filterwarnings("ignore:.*The parameter μ has no effect")
def test_the_two_mu_are_not_mixed_up_silently():
    text = f"{CELL}[parameters]\n{MICRO} = 2\n"
    with pytest.raises(InputError, match=f"looks like {MICRO}, but has other characters"):
        Model.read(written(text.replace("-x", f"-{MU} * x")))
    with pytest.raises(InputError, match="looks like"):
        mfclock.Problem(model=written(text, "cell.toml"), parameters={MU: 3})
    with pytest.warns(AccuracyWarning, match="look alike, but are two names"):
        Model.read(written(f'base = "cell.toml"\n[parameters]\n{MU} = 3'))


@pytest.mark.parametrize("text", ["diary: private", 'private = "diary"', "[private]\n[private]"])
@pytest.mark.parametrize("name", ["notes.txt", "notes.toml"])
def test_a_base_that_is_no_model_is_named_and_not_quoted(name, text):
    with pytest.raises(InputError, match=f"base: {name}: is not a model file") as error:
        Model.read(written(f'base = "{written(text, name)}"'))
    assert "private" not in str(error.value)
