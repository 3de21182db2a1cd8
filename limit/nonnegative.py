"""The nearest density that is nowhere negative, with the same mass and means."""

import itertools

import numpy as np
import xarray as xr

from ..formula.arithmetic import Array

ARRAYS = 18  # of a density's size, that `nearest` holds at once
_MOST_ITERATIONS = 40
_MET = 1e-13


def nearest(values: Array, periodic: tuple[bool, ...]) -> Array:
    """In the 2-norm, for evenly spaced values. Cells that are empty stay so.

    It is max(ρ + λ·f, 0), where f has 1 and each coordinate, or on a circle its cosine and sine.
    Newton's method finds λ. If no such density has those means, it keeps the mass alone.
    """
    if values.min() >= 0:
        return values
    where, features = np.nonzero(values), []
    own = values[where] / values.sum()
    for index, length, wraps in zip(where, values.shape, periodic, strict=True):
        angle = index * (2 * np.pi / length)
        features += [np.cos(angle), np.sin(angle)] if wraps else [angle - own @ angle]
    for kept in (features, []):
        basis = np.array([np.ones(len(own)), *kept])
        target, moved = basis @ own, own
        for _ in range(_MOST_ITERATIONS):
            active = basis * (moved > 0)
            missing = target - active @ moved
            if np.abs(missing).max() < _MET:
                break
            moved = moved + np.linalg.lstsq(active @ basis.T, missing, rcond=1e-13)[0] @ basis
        if np.abs(missing).max() < _MET:
            break
    found = np.zeros_like(values)
    found[where] = np.maximum(moved, 0) * values.sum()
    return found


def corrected(result: xr.Dataset, periods: Array) -> xr.Dataset:
    """With its densities made so. `correction` is the largest share of the mass that was moved in
    any at each saved time, and `undershoot` the least value of the scheme's own density."""
    circles = {}
    for name, period in zip(result.species.values.tolist(), periods, strict=True):
        circles[str(result[f"marginal_{name}"].dims[1])] = circles[f"grid_{name}"] = period > 0
    clocks = [dim for dim in ("time", "density_time") if dim in result.dims]
    moved = {dim: np.zeros(result.sizes[dim]) for dim in clocks}
    changed = {}
    for name, density in result.data_vars.items():
        domain = [dim for dim in density.dims if dim in circles]
        if not domain or (str(name).removesuffix("_error") != name and str(name)[:-6] in result):
            continue
        values, periodic = density.values.copy(), tuple(circles[str(dim)] for dim in domain)
        for index in itertools.product(*map(range, values.shape[: -len(domain)])):
            old = density.values[index]
            values[index], shares = nearest(old, periodic), moved[str(density.dims[0])]
            share = np.abs(values[index] - old).sum() / (2 * old.sum())
            shares[index[0]] = max(shares[index[0]], share)
        changed[name] = density.dims, values
    for dim, shares in moved.items():
        changed[dim.replace("time", "correction")] = (dim,), shares
    least, result = result.min_density, result.assign(changed)
    return result.assign(undershoot=least.clip(max=0), min_density=least.clip(min=0))
