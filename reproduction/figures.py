"""The paper's computed figures, in its order."""

from . import bifurcations, densities, single_cell, validation

FIGURES = {
    figure.__name__: figure
    for figure in (
        single_cell.cell,
        single_cell.cell_diagrams,
        bifurcations.coupling,
        densities.moments,
        densities.joint_coupling,
        densities.marginals,
        bifurcations.alpha,
        bifurcations.alpha_noise,
        densities.joint_noise,
        bifurcations.noise,
        validation.mesh,
        validation.network,
        validation.sizes,
    )
}
