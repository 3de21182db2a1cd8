"""`fit`: learn a posterior from simulations, check it, and label all that was found."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..base import warn
from ..formula.arithmetic import Array
from ..particles.ensemble import batch_size, bytes_per_run, probe_of, seconds_on, workers_for
from ..problem import Problem
from ..problem.cautions import FIT
from ..runs.checkpoint import State
from ..runs.hardware import Hardware
from ..runs.job import Job
from ..runs.resources import Resources
from . import checks
from .fitted import command_for
from .levels import LEVEL
from .periods import converted
from .settings import FitSettings
from .simulation import SHOWN, SUMMARIES, SYNCHRONY, are_finite
from .simulator import Simulator, simulator_of
from .steps import TOLERATED, first_step, step_for

if TYPE_CHECKING:
    from .rounds import Learnt

_REPLICATES, _FEWEST_REPLICATES = 500, 200  # the second still gives a p-value below the level
_EXAMPLES, _SHOWN_SERIES, _SAMPLE = 2, 200, 256
_TORCH_BYTES, _LEARNING = 3e8, (3, 2.5e-4)  # and its seconds: at least, and for each simulation


def precision_for(problem: Problem, settings: FitSettings, hardware: Hardware, stored: Any) -> str:
    """What is being resumed keeps its own."""
    wish = hardware.precision("auto")
    if wish == "float64" or (stored and wish == "auto"):
        return str(wish if wish != "auto" else stored)
    serves = first_step(simulator_of(problem, settings), hardware.threads)[1]
    if wish == "float32" and not serves:
        warn("float32 is too coarse for this model: rounding moves the fit. Use --dtype float64.")
    return "float32" if serves or wish == "float32" else "float64"


def needs_of(problem: Problem, settings: FitSettings, job: Job) -> Resources:
    simulator, count = simulator_of(problem, settings), settings.simulations
    shares = simulator.drawn("sample", simulator.whole, _SAMPLE)
    batch = simulator.batch("sample", shares, first_step(simulator, job.hardware.threads)[0].dt)
    platform = job.platform(probe_of(batch))
    workers = workers_for(batch, platform, count)
    together = min(count, batch_size(batch, workers, count) * len(workers))

    def seconds() -> float:
        dt = step_for(simulator, simulator.whole, job.hardware, TOLERATED).dt
        each = seconds_on(simulator.batch("sample", shares, dt), platform) / _SAMPLE
        return (count + _REPLICATES) * each + _LEARNING[0] + count * _LEARNING[1]

    recording, summaries = settings.source.array.nbytes, len(simulator.experiment.data.names)
    memory = _TORCH_BYTES + 8 * recording + 40 * count * summaries + len(workers) * 1e8
    remedy = "Lower --simulations or --N, or choose fewer series with --signal."
    state = together * bytes_per_run(batch, platform)
    return Resources(state, memory, recording + 1e6, seconds, remedy, platform.device)


def _of_parameters(simulator: Simulator, learnt: "Learnt", draws: Array) -> dict[str, Any]:
    priors, (low, value, high) = simulator.priors, checks.interval_of(draws)
    each = {
        "value": value,
        "low": low,
        "high": high,
        "identified": checks.is_identified(learnt.draws, learnt.guessed),
        "coverage": learnt.covered.mean(0),
        **{f"prior_{k}": [getattr(prior, k) for prior in priors] for k in ("low", "high", "log")},
    }
    return {name: ("parameter", values) for name, values in each.items()} | {
        "posterior": (("draw", "parameter"), draws),
        "correlation": (("parameter", "other_parameter"), checks.correlations(draws)),
        "parameter": [prior.name for prior in priors],
        "other_parameter": [prior.name for prior in priors],
    }


def _beside(name: str, dim: str, data: Array, replicates: Array) -> dict[str, Any]:
    """What the recording has, and the middle 95% of what the fitted networks have."""
    ends = checks.interval_of(replicates) if len(replicates) else np.full((3, len(data)), np.nan)
    names = f"fitted_{name}_low", f"fitted_{name}", f"fitted_{name}_high"
    return {f"recorded_{name}": (dim, data)} | {
        k: (dim, v) for k, v in zip(names, ends, strict=True)
    }


def _of_summaries(
    simulator: Simulator, replicates: State, check: checks.ModelCheck | None
) -> dict[str, Any]:
    data, windows = simulator.experiment.data, simulator.experiment.windows
    names, stretches = zip(*data.names, strict=True)
    spans, blank = np.array([*windows.stretches]), np.full(len(names), np.nan)
    return {
        **_beside("summary", "summary", data.values[0], replicates[SUMMARIES]),
        **_beside("synchrony", "window", data.synchrony[0], replicates[SYNCHRONY]),
        "deviation": ("summary", check.deviation if check else blank),
        "reproduced": ("summary", check.reproduced if check else blank > 0),
        "summary_name": ("summary", [*names]),
        "summary_stretch": ("summary", spans[[*stretches], 0]),
        "stretch": spans[:, 0],
        "stretch_stop": ("stretch", spans[:, 1]),
        "window": windows.centres,
    }


def _examples(simulator: Simulator, learnt: "Learnt", job: Job) -> dict[str, Any]:
    """The recording and some fitted networks, in bins and with the same gaps."""
    experiment, dt = simulator.experiment, learnt.rounds[-1].step.dt
    shown = simulator("examples", learnt.draws[-_EXAMPLES:], dt, job, shows=True)[SHOWN]
    every = np.where(experiment.windows.counts > 0, np.vstack([experiment.binned, shown]), np.nan)
    some = np.unique(np.linspace(0, every.shape[2] - 1, _SHOWN_SERIES).astype(int))
    return {
        "examples": (("example", "bin", "cell"), every[..., some].astype(np.float32)),
        "example": ["recording", *(f"simulation {k + 1}" for k in range(_EXAMPLES))],
        "bin": experiment.windows.bins.centres,
    }


def compute(problem: Problem, settings: FitSettings, job: Job) -> xr.Dataset:
    from .judgement import judged  # these bring torch, which a dry run does not need
    from .rounds import learn

    simulator, recording = simulator_of(problem, settings), settings.source.array
    experiment, learnt = simulator.experiment, learn(simulator, job)
    step, data = learnt.rounds[-1].step, experiment.data.values
    count = int(np.clip(settings.simulations // 10, _FEWEST_REPLICATES, _REPLICATES))
    replicates = simulator("checking the model", learnt.draws[:count], step.dt, job.part("check"))
    kept = are_finite(replicates)
    replicates = {name: values[kept] for name, values in replicates.items()}
    check = checks.model_check(data, replicates[SUMMARIES]) if kept.mean() > 0.5 else None
    reach = checks.chance_of_distance(data, learnt.rounds[0].summaries)
    judgement = judged(simulator, learnt, check, reach)
    draws, is_converted, of_tau = converted(problem, settings.free, learnt.draws)
    variables = {
        **_of_parameters(simulator, learnt, draws),
        "edge": ("parameter", judgement.edges),
        "verdict": judgement.verdict,
        "trusted": judgement.trusted,
        "p_value": check.p_value if check else np.nan,
        **_of_summaries(simulator, replicates, check),
        **_examples(simulator, learnt, job.part("examples", quiet=True)),
        "recording": recording,
    }
    unit, weights = simulator.system.time_unit, experiment.nuisances.weights
    attrs = {
        "source": recording.attrs["source"],
        "read": settings.read,
        "verdict": judgement.verdict,
        "level": LEVEL,
        "simulations": settings.simulations,
        "blew_up": sum(len(each.failed) for each in learnt.rounds),
        "without_rhythm": sum(each.without_rhythm for each in learnt.rounds),
        "held_out": len(learnt.covered),
        "replicates": int(kept.sum()),
        "cells": int((weights > 0).sum()),
        "faint": int(((weights > 0) & (weights < 0.5)).sum()),
        "spikes": experiment.spikes,
        "reference_period": experiment.period,
        "lead": simulator.clock.lead,
        "tau_converted": int(is_converted),
        "dt": step.dt,
        "choice": f"Steps of {step.dt:.3g} {unit} by the method {settings.method} moved no summary "
        f"by more than {step.bias:.2f} of its scatter, in a pilot run.",
        FIT: " ".join(filter(None, [*judgement.doubts, of_tau])),
    }
    found = xr.Dataset(variables, attrs=attrs)
    found.attrs["command"] = command_for(problem, settings, found, job.out)
    return found.set_coords(["summary_name", "summary_stretch"])
