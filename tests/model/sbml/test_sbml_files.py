"""SBML as tools and people write it is read rightly, or refused with its cause."""

import bz2
import gzip
import re
import zipfile
from pathlib import Path

import libsbml
import pytest
from sbml_writer import filled, network, text_of
from sbml_writer import math as formula

import mfclock
from mfclock import AccuracyWarning, InputError, Model, Problem
from mfclock.base import limits
from mfclock.model.scope import Scope
from mfclock.rhythms.molecules import langevin_doubt
from mfclock.rhythms.ode import rough_trajectory

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def read(document):
    text = document if isinstance(document, str) else text_of(document)
    Path("model.xml").write_text(text, "utf-8")
    return Model.read("model.xml")


def source(level=(3, 2)):
    """B grows by 3 × 1.5 × 0.5 an hour."""
    return network({"B": 0}, {"k": 0.5}, {"R": ("-> 3 B", "1.5 * k")}, level=level)


def changed(old, new, level=(2, 4)):
    text = text_of(source(level))
    assert old in text
    return text.replace(old, new)


def at_one_hour(model):
    return rough_trajectory(Problem(model=model, t_final=1), 1e-10)[0][-1, 0, 0]


@pytest.mark.parametrize(
    "number",
    [
        *(f"<cn>{text}</cn>" for text in ("1,5", "1 500", "1.5.2", "1.5h", "3/2", "1e400", "−1")),
        "<cn>1<sep/>2</cn>",
        '<cn type="integer">1.5</cn>',
        '<cn type="integer">3000000000</cn>',
        '<cn type="integer" base="2">101</cn>',
        '<cn type="rational">1.5<sep/>2</cn>',
        '<cn type="e-notation">1,5<sep/>2</cn>',
        '<cn type="e-notation">1.5<sep/>2.5</cn>',
    ],
)
def test_a_malformed_number_in_a_formula_is_refused_with_its_line(number):
    text = changed("<cn> 1.5 </cn>", number)
    with pytest.raises(
        InputError, match=rf"line {text[: text.index(number)].count(chr(10)) + 1}\b"
    ):
        read(text)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"0.5"', '"0,5"'), ('"0.5"', '"0x10"'), ('y="3"', 'y=""'), ('"3600"', '""')],
)
def test_a_malformed_number_in_an_attribute_is_refused(old, new):
    with pytest.raises(InputError, match="which SBML does not allow"):
        read(changed(old, new))


@pytest.mark.parametrize(
    "number",
    [
        "<cn>+.15e1</cn>",
        '<cn type="rational"> 3 <sep/> 2 </cn>',
        '<cn type="e-notation">1.5e-20<sep/>20</cn>',
    ],
)
def test_every_way_to_write_a_number_gives_its_value(number):
    assert at_one_hour(read(changed("<cn> 1.5 </cn>", number))) == pytest.approx(2.25)


@pytest.mark.parametrize("level", [(2, 1), (2, 4)])
@pytest.mark.parametrize(
    ("count", "value"),
    [
        ('<cn type="rational">3<sep/>2</cn>', 1.5),
        ("<cn>1.5</cn>", 1.5),
        ('<apply><times/><cn type="rational">3<sep/>2</cn><ci>k</ci></apply>', 0.75),
    ],
)
def test_a_stoichiometry_may_be_a_rational_or_a_formula(level, count, value):
    inner = f"><stoichiometryMath>{MATH.format(count)}</stoichiometryMath></speciesReference>"
    model = read(changed('stoichiometry="3"/>', inner, level))
    assert at_one_hour(model) == pytest.approx(value * 0.75)


@pytest.mark.slow
def test_a_law_that_is_split_by_default_alone_says_how():
    """With both ways, P = 10/11 has the variance (1 + P + P/10) / 2.2Ω. With one, P/11Ω."""

    def variance(model):
        traffic = "traffic.R + traffic.S"
        rates = {"P": 10 / 11, "cell": 1.0}
        scope = Scope({}, rates, model.definitions, 0.0)
        return scope.values({"": traffic})[0] / 2.2 / model.parameters["system_size"]

    reactions = {"R": ("<-> P", "1 - P"), "S": ("P ->", "0.1 * P")}
    stated = text_of(network({"P": 0.9}, {}, reactions, level=(2, 4)))
    assert 'reversible="true"' in stated
    silent = read(stated.replace(' reversible="true"', ""))
    words = r"R as cell forward and P \* cell backward.*R = \{ reversible = false \}"
    with pytest.warns(AccuracyWarning, match=words):
        found = mfclock.simulate(model=silent, system_size=1000, N=16, runs=1, dt=0.01)
    assert re.search(words, found.attrs["langevin_doubt"])
    assert silent == read(stated)  # so that checkpoints resume
    one_way, both = (silent.replace(reactions={"R": {"reversible": v}}) for v in (False, True))
    for model, right in ((one_way, 8.264e-5), (both, 9.091e-4), (read(stated), 9.091e-4)):
        problem = Problem(model=model, system_size=1000)
        assert variance(problem.model) == pytest.approx(right, rel=1e-3)
        assert not langevin_doubt(problem, found)


def archive(name, **members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
        for member, text in {"manifest": "<omexManifest/>", **members}.items():
            file.writestr(f"{member}.xml", text)
    return name


def test_a_packed_file_is_the_model_inside_it():
    plain = read(text := text_of(source()))
    Path("a.xml.gz").write_bytes(gzip.compress(text.encode()))
    Path("a.SBML.bz2").write_bytes(bz2.compress(text.encode()))
    Path("unpacked.xml.gz").write_text(text)
    Path("a.toml").write_text('base = "a.omex"\nname = "network"')
    for name in ("a.xml.gz", "a.SBML.bz2", "unpacked.xml.gz", archive("a.omex", m=text), "a.toml"):
        assert Model.read(name) == plain
        assert mfclock.info(name)["parameters"]["k"] == 0.5
    with pytest.warns(AccuracyWarning, match="SED-ML"):
        assert Model.read(archive("a.zip", m=text, run="<sedML/>")) == plain


def test_an_archive_without_one_whole_model_is_refused(monkeypatch):
    text = text_of(source())
    Path("cut.xml.gz").write_bytes(gzip.compress(text.encode())[:-30])
    Path("empty.xml").touch()
    Path("huge.xml.gz").write_bytes(gzip.compress(b" " * 20_000))
    monkeypatch.setattr(limits, "SBML_BYTES", 10_000)
    for name, words in {
        archive("none.omex"): "without an SBML file",
        archive("two.omex", a=text, b=text): "'a.xml', 'b.xml'",
        "empty.xml": "is empty",
        "cut.xml.gz": "cannot be unpacked",
        "huge.xml.gz": "once unpacked",
    }.items():
        with pytest.raises(InputError, match=words):
            Model.read(name)


@pytest.mark.parametrize("package", ["comp", "fbc", "distrib", "unheard"])
@pytest.mark.parametrize("required", ["", ' p:required="true"', ' p:required="false"'])
def test_a_package_that_is_only_declared_changes_nothing(package, required):
    namespace = f'xmlns:p="http://www.sbml.org/sbml/level3/version1/{package}/version1"{required}'
    text = changed("<sbml ", f"<sbml {namespace} ", (3, 1))
    assert read(text) == read(source((3, 1)))
    with pytest.raises(InputError, match=f"uses the package {package}"):
        read(text.replace("<species ", '<species p:kind="other" '))


def rule(model, name, kind="AssignmentRule"):
    key = "Symbol" if kind == "InitialAssignment" else "Variable"
    filled(getattr(model, f"create{kind}")(), Math=formula("1"), **{key: name})


@pytest.mark.parametrize(
    ("kinds", "name", "words"),
    [
        (["AssignmentRule", "RateRule"], "v", "has a rule again"),
        (["InitialAssignment"] * 2, "v", "has an initial assignment again"),
        (["InitialAssignment", "AssignmentRule"], "v", "rule and an initial assignment"),
        (["AssignmentRule"], "k", 'needs constant="false"'),
        (["RateRule"], "cell", 'needs constant="false"'),
        (["RateRule"], "B", "reacts and has a rule"),
    ],
)
def test_a_value_that_comes_from_two_places_is_refused(kinds, name, words):
    model = (document := source()).getModel()
    filled(model.createParameter(), Id="v", Value=1.0, Constant=False)
    for kind in kinds:
        rule(model, name, kind)
    with pytest.raises(InputError, match=words):
        read(document)


def test_long_chains_of_rules_and_functions_are_read(monkeypatch):
    """libSBML's own check of them would take minutes."""
    monkeypatch.delattr(libsbml.SBMLDocument, "checkConsistency")
    model = (document := source()).getModel()
    for k in range(80):
        body = f"f{k - 1}(x) + 1" if k else "x + 1"
        filled(model.createFunctionDefinition(), Id=f"f{k}", Math=formula(f"lambda(x, {body})"))
    for k in range(600):
        filled(model.createParameter(), Id=f"p{k}", Constant=False)
        text = f"p{k - 1} + 1" if k else "f79(time) + 1"
        filled(model.createAssignmentRule(), Variable=f"p{k}", Math=formula(text))
    filled(model.createInitialAssignment(), Symbol="k", Math=formula("p599"))
    assert at_one_hour(read(document)) == pytest.approx(4.5 * 680)
    model.getRule(0).setMath(formula("p599"))
    with pytest.raises(InputError, match="cannot depend on itself"):
        read(document)
    monkeypatch.setattr(limits, "OPERATIONS", 500)
    with pytest.raises(InputError, match="over 500 rules"):
        read(document)
