"""Values that are given for the parameters of a problem."""

import xarray as xr

from mfclock import Problem


def test_flags_set_the_models_own_parameters_and_no_others(cli):
    assert "no parameter alpha" in cli("mc --model gonze --alpha 2", 2).stderr
    assert "--light would do nothing" in cli("mc --model kuramoto --light 1", 2).stderr
    assert Problem(model="gonze", K=0.1, parameters="v1=0.6").model.parameters["K"] == 0.1


def test_a_selected_number_is_a_number():
    assert Problem(alpha=xr.DataArray([1.0, 2.0])[1]).alpha == 2
