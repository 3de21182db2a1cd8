"""Do the small pilot runs of a small job choose a step that is within its bounds?

The step that 2 networks of 50 neurons get is measured again on 65,536 neurons. A case is missed if
that shows an error of over twice a bound, and the job gave no warning. Arguments: the first seed,
and the number of cases.
"""

import sys
import warnings

import numpy as np

import mfclock
from mfclock.particles.accuracy.pilot import Pilot
from mfclock.particles.accuracy.sizing import WANTED
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of

JOB, NEURONS, MISSED = {"N": 50, "runs": 2}, 65_536, 2


def one_variable(drift, noise, **variable):
    return mfclock.Model(
        variables={"x": {"start": 1, "sd": 0.1} | variable},
        parameters={"a": 1, "K": 1, "s": 1},
        drift={"x": drift + " + K * (mean(x) - x)"},
        noise={"x": noise},
    )


LOGISTIC = one_variable("a * x * (1 - x)", "s * x", min=0)
PRESSED = one_variable("-a * x - 0.3", "s", min=0)


def drawn(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")

    own = {"a": between(0.3, 3), "s": between(0.1, 1), "K": between(0.1, 2)}
    model, hours, parameters = [
        ("gonze", 48, {"sigma": between(0.02, 0.4), "K": between(0.1, 0.9)}),
        ("poincare", 48, {"D": between(1e-4, 0.05), "gamma": between(0.03, 1)}),
        ("fitzhugh-nagumo", 30, {"D": between(1e-3, 0.2), "K": between(0.1, 2)}),
        ("double-well", 5, {"D": between(0.03, 1), "K": between(0.1, 2)}),
        ("kuramoto", 5, {"D": between(0.05, 2), "K": between(0.3, 4)}),
        (LOGISTIC, 5, own),
        (PRESSED, 5, own),
    ][seed % 7]
    return mfclock.Problem(model=model, t_final=hours * between(0.5, 2), parameters=parameters)


def over_bounds(problem, dt):
    """The errors of the means and the variances, beyond sampling noise, over their bounds."""
    sampling = Sampling(**JOB, dt=dt, method="heun")
    return np.divide(
        Pilot(system_of(problem), sampling, NEURONS, threads=2).error().certain, WANTED
    )


if __name__ == "__main__":
    first, cases = map(int, sys.argv[1:] or (3000, 140))
    found = []
    for seed in range(first, first + cases):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            dt = mfclock.simulate(problem := drawn(seed), **JOB, record="means").attrs["dt"]
        warned = any("tep" in str(each.message) for each in given)
        found.append((worst := over_bounds(problem, dt).max(), warned))
        if worst > MISSED:
            print(f"{seed}: {problem.model.name}, dt {dt:g}, {worst:.1f}× a bound, {warned = }")
    worst, warned = np.transpose(found)
    print(
        f"{cases} cases: {(worst <= 1).sum()} within both bounds, {warned.sum():.0f} with a "
        f"warning, {((worst > MISSED) & (warned == 0)).sum()} missed; at worst {worst.max():.1f}×"
    )
