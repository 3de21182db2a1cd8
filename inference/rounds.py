"""Simulate and learn in rounds.

Early rounds only find a box that holds the whole posterior, with a wide margin. The last draws
evenly from that box, so its posterior is that of the priors themselves and needs no correction.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import SimulationError
from ..formula.arithmetic import Array
from ..runs.job import Job
from .posterior import Flow, Regression, seeded
from .simulation import RHYTHMIC, SUMMARIES, are_finite
from .simulator import Simulator
from .steps import ROUGH, TOLERATED, Step, first_step, step_for

DRAWS = 4000
_EARLY = (0.2,)  # of all simulations
_FEWEST_EARLY, _FEWEST_KEPT = (
    400,
    100,
)  # simulations: for an early round to pay, and to learn at all
_MARGIN = 4.5  # standard deviations, at least
_UNSEEN = 0.2  # of a round's simulations, from which the network's errors are learnt
_HELD_OUT, _MOST_HELD_OUT = 0.15, 1000
_RANKS = 120  # of a true value among its draws, so that the middle 95% are a whole number


class Round(NamedTuple):
    """Its arrays are of the networks that stayed finite. Shares are of its box."""

    box: Array  # [(low, high), parameter], as shares of the priors
    step: Step
    shares: Array
    summaries: Array
    failed: Array  # [run, parameter], as shares of the priors
    without_rhythm: int


class Learnt(NamedTuple):
    rounds: list[Round]
    draws: Array  # [draw, parameter], as shares of the priors
    covered: Array  # [held-out run, parameter]: whether its 95% interval held the truth
    guessed: Array  # and its true share of the last box, beside its median: [2, run, parameter]
    beyond: Array  # [(lower, upper), parameter]: how far past that box the data point, in scales


def sizes_of(simulations: int) -> list[int]:
    early = [int(share * simulations) for share in _EARLY]
    early = [count for count in early if count >= _FEWEST_EARLY]
    return [*early, simulations - sum(early)]


def _within(box: Array, shares: Array) -> Array:
    return np.asarray(box[0] + (box[1] - box[0]) * shares)


def _planned(simulator: Simulator, box: Array, is_last: bool, job: Job) -> tuple[Array, Step]:
    """A checkpoint keeps the plan, since another machine might not learn the very same box."""
    if (plan := job.slot.restore()) is None:
        if is_last or np.any(box != simulator.whole):
            step = step_for(simulator, box, job.hardware, TOLERATED if is_last else ROUGH)
        else:
            step = first_step(simulator, job.hardware.threads)[0]
        job.slot.keep(plan := {"box": box, "step": np.array(step)})
    return plan["box"], Step(*plan["step"].tolist())


def _simulated(
    simulator: Simulator, name: str, box: Array, step: Step, count: int, job: Job
) -> Round:
    shares = simulator.drawn(name, simulator.whole, count)
    found = simulator(name, _within(box, shares), step.dt, job)
    if (kept := are_finite(found)).sum() < _FEWEST_KEPT:
        raise SimulationError(
            f"{count - kept.sum():,} of {count:,} simulations blew up, which leaves too few to "
            "learn from. Narrow the ranges in --free, lower --dt, or check the model with mc."
        )
    still = int((kept & ~found[RHYTHMIC]).sum())
    failed = _within(box, shares[~kept])
    return Round(box, step, shares[kept], found[SUMMARIES][kept], failed, still)


def _narrowed(own: Round, data: Array, job: Job) -> Array:
    """As wide as the worst error in simulations that the network has not seen."""
    seen = math.floor(len(own.shares) * (1 - _UNSEEN))
    regression = Regression(own.summaries[:seen], own.shares[:seen], job.slot.offer)
    regression.chasten(own.summaries[seen:], own.shares[seen:])
    errors = regression(own.summaries[seen:]).normals_of(own.shares[seen:])
    margin = np.abs(errors).max(0).clip(_MARGIN)
    ends = regression(data).shares_at(np.array([-margin, margin]))
    # A box that nearly reaches an edge takes it in, so that a posterior can be seen to press on it.
    return _within(
        own.box, np.where(np.abs(ends - ends.round()) < np.ptp(ends, 0) / 8, ends.round(), ends)
    )


def _learnt(rounds: list[Round], data: Array, job: Job) -> Learnt:
    own, count = rounds[-1], len(rounds[-1].shares)
    tested = min(math.ceil(_HELD_OUT * count), _MOST_HELD_OUT)
    ends = tested, tested + math.ceil(_UNSEEN * count)
    (held, unseen, seen), shares = np.split(own.summaries, ends), np.split(own.shares, ends)
    regression = Regression(seen, shares[2], job.slot.offer)
    regression.chasten(unseen, shares[1])
    flow = Flow(regression(unseen), shares[1], job.slot.offer)
    normals = flow.normals(guess := regression(held), _RANKS - 1)
    ranks = (normals < guess.normals_of(shares[0])).sum(0)
    covered = np.minimum(ranks, _RANKS - 1 - ranks) >= _RANKS // 40
    guessed = np.array([shares[0], guess.shares_at(np.median(normals, 0))])
    draws = (guess := regression(data)).shares_at(flow.normals(guess, DRAWS)[:, 0])
    beyond = np.vstack([-guess.centre, guess.centre - 1]) / guess.scale
    return Learnt(rounds, _within(own.box, draws), covered, guessed, beyond)


def learn(simulator: Simulator, job: Job) -> Learnt:
    sizes, data = sizes_of(simulator.settings.simulations), simulator.experiment.data.values
    rounds, box = list[Round](), simulator.whole
    for k, count in enumerate(sizes, 1):
        box, step = _planned(simulator, box, k == len(sizes), job.part(f"plan{k}"))
        name = f"round {k} of {len(sizes)}"
        rounds.append(_simulated(simulator, name, box, step, count, job.part(f"round{k}")))
        if k < len(sizes):
            with seeded(simulator.random(f"{name}, learning")):
                box = _narrowed(rounds[-1], data, job)
    job.tell("Learning the posterior.")
    with seeded(simulator.random("learning")):
        return _learnt(rounds, data, job)
