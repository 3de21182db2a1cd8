"""SBML files give what their mathematics says, or are refused by name."""

import math
from pathlib import Path

import libsbml
import numpy as np
import pytest
from marks import ROOT
from sbml_writer import filled, network, text_of
from sbml_writer import math as formula
from scipy.linalg import expm, solve_continuous_lyapunov

import mfclock
from mfclock import AccuracyWarning, InputError, Model
from mfclock.problem.system import system_of
from mfclock.rhythms.ode import rough_trajectory

CLOCK = ROOT / "examples" / "clock.xml"


def read(document):
    Path("model.xml").write_text(document if isinstance(document, str) else text_of(document))
    return Model.read("model.xml")


def decay(**options):
    return network({"A": 2, "B": 0}, {"k": 0.5}, {"R": ("2 A -> B", "k * A")}, **options)


def at_one_hour(model, **settings):
    problem = mfclock.Problem(model=model, t_final=1, **settings)
    return dict(zip(model.variables, rough_trajectory(problem, 1e-10)[0][-1, 0], strict=True))


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
@pytest.mark.parametrize("size", [1e-15, 3.0])
def test_concentrations_do_not_depend_on_level_or_volume(level, size):
    found = at_one_hour(read(decay(level=level, size=size)))
    assert found == pytest.approx({"A": 2 / math.e, "B": 1 - 1 / math.e})


def test_amounts_local_parameters_and_conversion_factors():
    model = (document := decay(size=4.0)).getModel()
    filled(model.getSpecies("B"), HasOnlySubstanceUnits=True, ConversionFactor="k")
    filled(model.getReaction(0).getKineticLaw().createLocalParameter(), Id="k", Value=1.0)
    found = at_one_hour(read(document), parameters={"R_k": 1.5})
    assert found == pytest.approx({"A": 2 * math.exp(-3), "B": 0.5 * 4 * (1 - math.exp(-3))})


def test_a_growing_compartment_dilutes_and_a_start_follows_its_parameter():
    model = (document := network({"A": 1}, {"k": 2}, {})).getModel()
    model.getCompartment(0).setConstant(False)
    filled(model.createRateRule(), Variable="cell", Math=formula("2 * time"))
    filled(model.createInitialAssignment(), Symbol="A", Math=formula("k^2"))
    assert at_one_hour(read(document), parameters={"k": 3}) == pytest.approx({"A": 4.5, "cell": 2})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("piecewise(1, A < 1, 5, xor(A > 1, A > 3), 7)", 5),
        ("root(3, 4 * A) + log(2, 4 * A) + factorial(A + 1)", 11),
        ("arcsec(A) + coth(A)", math.pi / 3 + 1 / math.tanh(2)),
        ("rem(-7, A) + quotient(7, A) + max(1, A, 0) + ceil(-A / 3)", 4),
        ("twice(twice(A)) + rateOf(A)", 6),
    ],
)
def test_mathml_has_its_meaning(text, value):
    model = (document := decay()).getModel()
    filled(model.createFunctionDefinition(), Id="twice", Math=formula("lambda(k, 2 * k)"))
    filled(model.createParameter(), Id="y", Constant=False)
    filled(model.createAssignmentRule(), Variable="y", Math=formula(text))
    system = system_of(mfclock.Problem(model=read(document)))
    found = system.evaluate(
        system.observed, [*np.array([2.0, 0])], (), system.protocol.inputs(0)[0]
    )
    assert found == pytest.approx([value])


def test_a_vanishing_species_may_have_a_fractional_power():
    model = read(network({"A": 1}, {}, {"R": ("A ->", "4 * sqrt(A)")}))
    assert at_one_hour(model)["A"] == pytest.approx(0, abs=1e-7)
    with pytest.raises(mfclock.SimulationError, match=r"beyond 0\.29"):  # it does go negative
        at_one_hour(model.replace(add={"A": "-1"}))


def test_the_unit_of_time_is_kept_or_its_assumption_is_stated():
    assert read(text_of(decay()).replace('"3600"', '"60"')).time_unit == "min"
    with pytest.warns(AccuracyWarning, match="hours are assumed"):
        read(text_of(decay()).replace(' timeUnits="time"', ""))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(encoding, ending):
    text = CLOCK.read_text().replace('"mRNA"', '"mRNA, µM"')
    plain = read(text.replace("µ", "&#181;"))
    text = text.replace("UTF-8", "ISO-8859-1" if encoding == "latin-1" else "UTF-8")
    Path("model.xml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert Model.read("model.xml") == plain
    assert plain.labels["M"] == "mRNA, µM"


def with_submodel(model):
    model.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
    filled(model.getPlugin("comp").createSubmodel(), Id="part", ModelRef="other")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.createAlgebraicRule().setMath(formula("A - B")), "algebraic rules"),
        (lambda m: m.getReaction(0).setFast(True), r"fast reactions \(R\)"),
        (
            lambda m: m.getReaction(0).getKineticLaw().setMath(formula("delay(A, B)")),
            "lag of a delay",
        ),
        (lambda m: m.getReaction(0).unsetKineticLaw(), "R has no kinetic law"),
        (lambda m: m.getParameter(0).unsetValue(), "k is used, but has no value"),
        (lambda m: m.getSpecies(0).unsetInitialConcentration(), "A has no initial value"),
        (with_submodel, "uses the package comp"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(change, words):
    change((document := decay(level=(3, 1))).getModel())
    with pytest.raises(InputError, match=words):
        read(document)


@pytest.mark.parametrize(
    ("start", "late", "values"),
    [
        ("1 + time", "delay(A, 2)", [-1, 0, 1, 1 / math.e]),
        ("1 + time", "delay(delay(2 * A, 0.5), 1.5)", [-2, 0, 2, 2 / math.e]),
        ("1", "delay(rateOf(A), 1.5)", [0, 0, -(math.e**-0.5), -(math.e**-1.5)]),
    ],
)
def test_before_time_0_initial_assignments_hold_and_rates_are_0(start, late, values):
    model = (document := network({"A": 1}, {"late": 0}, {"R": ("A -> ", "A")})).getModel()
    model.getParameter("late").setConstant(False)
    filled(model.createInitialAssignment(), Symbol="A", Math=formula(start))
    filled(model.createAssignmentRule(), Variable="late", Math=formula(late))
    found = mfclock.ode(model=read(document), t_final=3, save_every=1)
    assert found.observables.sel(observable="late").values == pytest.approx(values, abs=1e-6)


def test_a_delay_reads_the_start_until_its_lag_has_passed():
    reactions = {"R": ("A <-> ", "delay(A, lag)")}
    found = mfclock.ode(model=read(network({"A": 1}, {"lag": 1}, reactions, size=3.0)), t_final=3)
    assert found.means[-1, 0] == pytest.approx(-1 / 6, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<sbml", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml', "expands no entity"),
        ("</sbml>", "", "not whole XML"),
        ("<ci> k </ci>", "<apply><minus/>" * 300 + "<ci>k</ci>" + "</apply>" * 300, "deeper"),
        ('id="B"', 'id="A"', "not valid SBML in line"),
    ],
    ids=range(4),
)
def test_a_bad_file_is_refused_with_its_cause(old, new, words):
    with pytest.raises(InputError, match=words):
        read(text_of(decay()).replace(old, new))


def test_info_lists_what_a_model_file_can_use(cli):
    Path("coupled.toml").write_text(f"base = '{CLOCK}'\n[add]\nM = 'mean(M) - M'")
    found = cli("info coupled.toml --json")
    assert list(found["variables"]) == ["M", "Pc", "Pn"]
    assert found["parameters"]["vs"] == 1.6
    assert found["reactions"]["transport"].startswith("Pc <-> Pn")


def test_langevin_noise_has_the_moments_of_a_first_order_jump_process():
    """∅ → A ⇌ B → ∅ is Poisson at rest, so each variance is the mean over the size. On the way
    there, the sum shows the covariance that the shared channel gives."""
    reactions = {"a": ("-> A", "3"), "b": ("A <-> B", "2 * A - B"), "c": ("B ->", "B")}
    model = read(network({"A": 3, "B": 3}, {}, reactions, size=1e-15))
    found = mfclock.simulate(
        model=model, system_size=50, N=40_000, runs=1, t_final=8, save_every=0.5, dt=0.005,
        paths=list(range(40_000)),
    )  # fmt: skip
    drift, noise = np.array([[-2, 1], [2, -2]]), np.array([[3 + 9, -9], [-9, 9 + 3]]) / 50
    at_rest = solve_continuous_lyapunov(drift, -noise)
    assert at_rest == pytest.approx(np.eye(2) * 3 / 50)
    for time in (0.5, 8):
        exact = at_rest - expm(drift * time) @ at_rest @ expm(drift.T * time)
        cells = found.paths.sel(time=time).values[0]
        assert np.cov(cells.T) == pytest.approx(exact, abs=4 * exact[0, 0] * math.sqrt(2 / 40_000))
        assert cells.mean(axis=0) == pytest.approx(3, abs=4 * math.sqrt(exact[0, 0] / 40_000))
    assert "langevin_doubt" not in found.attrs


@pytest.mark.filterwarnings("ignore:Chemical Langevin noise is a poor guide")
@pytest.mark.slow
def test_few_molecules_stay_nonnegative_and_draw_a_warning_that_is_kept(cli):
    read(network({"X": 1}, {}, {"a": ("-> X", "1"), "b": ("X ->", "X")}))
    said = cli("mc --model model.xml --system-size 2 --N 2000 --runs 1 --dt 0.01 --final-state")
    assert "under 10 of X" in " ".join(said.stdout.split())
    assert mfclock.load("mc.nc").final_state.min() >= 0
    with pytest.warns(AccuracyWarning, match="from 2 to 11"):
        mfclock.compare("mc.nc", tol=0.01)


def test_a_reversible_law_that_is_no_difference_is_refused_only_with_noise():
    model = read(network({"A": 1, "B": 1}, {}, {"odd": ("A <-> B", "ln(A / B)")}))
    with pytest.raises(InputError, match="odd is no difference of two rates"):
        mfclock.Problem(model=model, system_size=100)


def test_a_stiff_model_is_followed_or_told_its_cost():
    def stiff(rate):
        return read(
            network(
                {"A": 1, "B": 0}, {"k": rate}, {"R": ("A <-> B", "k * (A - B)"), "S": ("B ->", "B")}
            )
        )

    found = mfclock.simulate(model=stiff(1e4), N=1, runs=1, t_final=1)
    assert found.means[-1].values == pytest.approx(0.5 * math.exp(-0.5), rel=1e-3)
    with pytest.raises(mfclock.SimulationError, match=r"stiff.*would take about \d+ (h|days)"):
        mfclock.simulate(model=stiff(1e6), N=10_000, runs=100, t_final=240)
