"""Models as people write them: files, formulas and Python functions."""

import math

import pytest

from mfclock import InputError, Model, ode, read_problem

FILE = """
name = "mine"
[variables]
x = { start = 1, min = 0 }
[parameters]
rate = 2
[drift]
x = "-rate * x"
"""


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


def test_a_model_takes_plain_functions():
    def drift(u, v, mean, p):
        return v, -p.k * u + (mean.u - u) if u < 9 else 0

    model = Model(variables={"u": 1, "v": 0}, parameters={"k": 4}, drift=drift)
    assert float(ode(model=model).means[-1, 0]) == pytest.approx(math.cos(2))
