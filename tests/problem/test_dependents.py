"""Starts and derived constants follow their parameters, and a change of volume keeps amounts."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from marks import ROOT
from sbml_writer import filled, network, text_of
from sbml_writer import math as mathml
from scipy import stats

import mfclock
from mfclock import AccuracyWarning, InputError, Model, Problem

GROUPS = [{"name": "low", "a": 1}, {"name": "high", "a": 3}]
DECAY = Model(
    variables={"x": 0, "y": 0},
    parameters={"a": 2, "k": 1},
    initial={"x": "2 * a", "y": "x + 1"},
    drift={"x": "-k * x", "y": "start.x - y"},
)
SMALL = {"N": 64, "dt": 0.01, "method": "heun", "dtype": "float64", "save_every": 0.5}


def exact(a, t=1.0):
    return [2 * a * math.exp(-t), 2 * a + math.exp(-t)]


def sbml(document):
    Path("m.xml").write_text(text_of(document), "utf-8")
    return Model.read("m.xml")


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_each_run_starts_by_its_own_parameter(backend):
    found = mfclock.simulate(model=DECAY, parameters={"a": [1, 2, 5]}, backend=backend, **SMALL)
    np.testing.assert_allclose(found.run_means[:, -1], [*map(exact, (1, 2, 5))], 1e-4)


def test_each_population_starts_by_its_own_parameter_in_every_engine():
    wide = DECAY.replace(
        variables={"x": {"sd": 0.3}, "y": {"sd": 0.3}}, noise={"x": "0.3", "y": "0.3"}
    )
    for found, tolerance in (
        (mfclock.simulate(model=DECAY, populations=GROUPS, runs=1, **SMALL), 1e-4),
        (mfclock.ode(model=DECAY, populations=GROUPS), 1e-6),
        (mfclock.solve(model=wide, populations=GROUPS, cells=64, estimate=False), 1e-3),
    ):
        np.testing.assert_allclose(found.population_means[-1], [exact(1), exact(3)], tolerance)


def test_each_neuron_starts_by_its_own_parameter():
    model = DECAY.replace(drift={"x": "0", "y": "2 * a - y"})
    found = mfclock.simulate(
        model=model, spread={"a": 0.3}, runs=1, paths=range(2000), **SMALL | {"N": 2000}
    )
    x, y = found.paths[0, -1].values.T
    np.testing.assert_allclose(y, x + math.exp(-1), 1e-4)
    assert abs(x.std() / x.mean() - 0.3) < 0.025  # four standard errors
    limit = mfclock.solve(model=model, spread={"a": 0.3}, scheme="particles", tol=0.02)
    assert float(limit.variances[0, 0]) == pytest.approx((4 * 0.3) ** 2, rel=0.02)


def test_a_start_that_follows_is_cut_off_at_its_walls_or_refused():
    model = DECAY.replace(variables={"x": {"sd": 1, "min": 0}})
    own = {"runs": 2, "paths": range(3000), "t_final": 0.5} | SMALL | {"N": 3000}
    found = mfclock.simulate(model=model, parameters={"a": [2, 0.1]}, **own)
    law = stats.truncnorm(-0.2, np.inf, 0.2)
    assert stats.kstest(found.paths[1, 0, :, 0], law.cdf).pvalue > 0.001
    with pytest.raises(InputError, match="x would start at -2 in some neurons"):
        mfclock.simulate(model=model, populations=[{"name": "odd", "a": -1}], **own)


def test_a_later_change_does_not_move_a_start():
    with pytest.warns(AccuracyWarning, match="only the start reads it"):
        found = mfclock.ode(model=DECAY, populations=GROUPS, changes="0.5:a=9")
    np.testing.assert_allclose(found.population_means[-1], [exact(1), exact(3)], 1e-6)


def fed(*, as_amount):
    """A boundary species S of 2 feeds P, which decays: P' = S − P, from 0."""
    document = network({"S": 2, "P": 0}, {}, {"make": ("-> P", "S"), "lose": ("P ->", "P")})
    source = filled(document.getModel().getSpecies("S"), BoundaryCondition=True, Name="Substrate")
    if as_amount:
        source.setInitialAmount(2)
    return sbml(document)


def test_the_amount_of_a_boundary_species_follows_its_compartment():
    model, rise = fed(as_amount=True), 1 - math.exp(-1)
    assert model.parameters["S"] == 2
    for parameters, S in (({"cell": 4}, 0.5), ({"cell": 4, "S": 3}, 3), ({"Substrate": 5}, 5)):
        assert mfclock.ode(model=model, parameters=parameters).means[-1] == pytest.approx(S * rise)
    runs = mfclock.simulate(model=model, parameters={"cell": [1, 4]}, **SMALL)
    np.testing.assert_allclose(runs.run_means[:, -1, 0], [2 * rise, 0.5 * rise], 1e-4)
    cells = mfclock.simulate(model=model, spread={"cell": 0.2}, runs=1, **SMALL | {"N": 4000})
    assert float(cells.variances[-1, 0]) ** 0.5 / float(cells.means[-1, 0]) == pytest.approx(
        0.2, 0.06
    )


@pytest.mark.parametrize("at", [0, 0.5, 0.333, 1])
def test_a_change_of_volume_keeps_amounts(at):
    model = sbml(network({"A": 3, "B": 0}, {}, {"turn": ("A -> B", "A")}))
    own = {"model": model, "changes": f"{at}:cell=2", "save_every": 0.5}
    for found in (mfclock.ode(**own), mfclock.simulate(runs=1, **SMALL | own)):
        times, size = found.time.values, np.where(found.time >= at, 2, 1)
        np.testing.assert_allclose(found.means.sum("species") * size, 3, 1e-6)
        np.testing.assert_allclose(found.means[:, 0] * size, 3 * np.exp(-times), 1e-4)


@pytest.mark.parametrize("as_amount", [False, True])
def test_a_change_of_volume_dilutes_a_boundary_species(as_amount):
    found = mfclock.ode(model=fed(as_amount=as_amount), changes="0.5:cell=4")
    assert found.means[-1] == pytest.approx(2 * (1 - math.exp(-1)) / 4)


def test_a_change_of_volume_keeps_the_number_of_molecules_and_survives_an_extension():
    model = sbml(network({"A": 1}, {}, {"lose": ("A ->", "A")}))
    own = SMALL | {"model": model, "changes": "0.5:cell=4", "system_size": 1000, "N": 8000}
    whole = mfclock.simulate(runs=1, **own)
    binomial = math.exp(-1) * (1 - math.exp(-1)) / 1000 / 4**2
    assert float(whole.variances[-1, 0]) == pytest.approx(binomial, rel=4 * math.sqrt(2 / 8000))
    mfclock.simulate(runs=1, t_final=0.5, final_state=True, out="mc.nc", **own)
    longer = mfclock.simulate(runs=1, final_state=True, out="mc.nc", resume=True, **own)
    np.testing.assert_allclose(longer.means, whole.means, 1e-12)


def test_a_derived_constant_and_a_label_are_accepted_where_they_name_one_thing():
    document = network({"A": 1, "B": 1}, {"k": 1, "fast": 0}, {"lose": ("A ->", "fast * A")})
    filled(document.getModel().createInitialAssignment(), Symbol="fast", Math=mathml("2 * k"))
    document.getModel().getSpecies("A").setName("Per mRNA")
    model = sbml(document)

    def last(**settings):
        return float(mfclock.ode(model=model, variable="Per mRNA", **settings).means[-1, 0])

    assert last(parameters={"fast": 3}) == pytest.approx(math.exp(-3))
    assert last(parameters={"k": 2}, changes="0.5:fast=0") == pytest.approx(math.exp(-2))
    assert last(start="Per mRNA=2") == pytest.approx(2 * math.exp(-2))
    with pytest.raises(InputError, match="A is a variable, not a parameter"):
        last(parameters={"Per mRNA": 2})
    with pytest.raises(InputError, match="lose is no parameter: it is always"):
        last(parameters={"lose": 2})
    with pytest.raises(InputError, match="'Per mRNA' is the label of A and B"):
        Problem(model=model.replace(labels={"A": "Per mRNA", "B": "Per mRNA"}), start="Per mRNA=2")


def test_a_system_size_among_the_parameters_draws_a_warning():
    sbml(network({"A": 1}, {}, {"lose": ("A ->", "A")}))
    Path("m.toml").write_text('base = "m.xml"\n[parameters]\nsystem_size = 200')
    with pytest.warns(AccuracyWarning, match="system_size .* adds no noise"):
        Model.read("m.toml")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("[parameters]\nSubstrate = 4", "It is the label of S"),
        ('[labels]\ntime_unit = "min"', "above the first table"),
        ('[define]\ncell = "1 + t"', "amounts are not kept"),
    ],
)
def test_a_line_of_a_model_file_that_would_not_act_as_meant_is_reported(lines, words):
    fed(as_amount=False)
    Path("m.toml").write_text(f'base = "m.xml"\n{lines}')
    with pytest.warns(AccuracyWarning, match=words):
        Model.read("m.toml")


def test_a_derived_parameter_is_constant_and_a_compartment_has_a_size():
    for formula in ("1 + t", "2 * x", "light"):
        with pytest.raises(InputError, match="so it is no constant"):
            DECAY.replace(derived={"k": formula})
    with pytest.raises(InputError, match="cell is the size of a compartment"):
        Problem(model=fed(as_amount=False), parameters={"cell": -1})


def test_a_result_of_the_last_release_goes_on_unless_its_amounts_were_not_kept():
    stored, own = ROOT / "tests/stored/format-2", {"N": 4, "dt": 0.05, "bins": 4}
    own |= {"model": str(stored / "sbml.xml"), "system_size": 100, "save_every": 0.5}
    old = mfclock.load(shutil.copy(stored / "sbml-shard.nc", "run.nc"))
    whole = mfclock.merge([old, mfclock.simulate(runs=2, shard="2/2", **own)])
    np.testing.assert_allclose(whole.run_means, mfclock.simulate(runs=2, **own).run_means, 1e-5)
    assert mfclock.simulate(runs=2, shard="1/2", out="run.nc", resume=True, **own).equals(old)
    shutil.copy(stored / "sbml-volume.nc", "run.nc")
    with pytest.raises(InputError, match="an earlier mfclock did not let A follow"):
        mfclock.simulate(runs=2, changes="0.5:cell=2", out="run.nc", resume=True, **own)
