"""The verdict of a fit, and the words for all that speaks against it."""

from typing import NamedTuple

import numpy as np

from ..formula.arithmetic import Array
from . import checks
from .checks import ModelCheck
from .levels import CANNOT_TELL, FITS, LEVEL, MISFITS
from .rounds import Learnt
from .simulator import Simulator
from .steps import TOLERATED

_SOME_RHYTHM = 0.1  # of the series
_BEYOND = 1  # standard deviation, by which the data point past the end of a range
_FEWEST = 3  # series, and windows, for a check that could show much


class Judgement(NamedTuple):
    verdict: str
    trusted: bool
    doubts: list[str]
    edges: Array  # [parameter]: "lower", "upper" or ""


def _too_little(simulator: Simulator) -> list[str]:
    """What makes it mean nothing that no misfit was found."""
    experiment = simulator.experiment
    if experiment.rhythmic < _SOME_RHYTHM:
        return [
            f"A clear rhythm was found in {experiment.rhythmic:.0%} of the series, and noise alone "
            "would fit any model. `mfclock measure` tells why."
        ]
    if (count := int(experiment.windows.valid.any(0).sum())) < _FEWEST:
        return [
            f"{count} series cannot show how cells differ or keep together. Each series is taken "
            "for one cell, so the signal of a whole dish or tissue cannot be fitted."
        ]
    if experiment.windows.valid.sum(0).max() < _FEWEST:
        return ["Under three cycles of each series could be used, which is too few to check on."]
    return []


def _edges(simulator: Simulator, learnt: Learnt) -> tuple[Array, list[str], list[str]]:
    """With words for those of the priors, and for those of the last round's box."""
    box, pressed = learnt.rounds[-1].box, checks.presses(learnt.draws)
    inner = checks.presses((learnt.draws - box[0]) / (box[1] - box[0])) & (box != simulator.whole)
    of_priors, of_box = [], []
    for k, prior in enumerate(simulator.priors):
        for side, end in enumerate((prior.low, prior.high)):
            if pressed[side, k]:
                meaning = (
                    "So it may be 0, and only the other end of its interval is a finding."
                    if end == 0
                    else "The truth may lie beyond, and the other values would then be off too. "
                    "Widen that range in --free."
                )
                where = f"the {('lower', 'upper')[side]} end of its range, {end:g}"
                of_priors.append(f"{prior.name} presses on {where}. {meaning}")
        if inner[:, k].any():
            of_box.append(
                f"The rounds of simulations disagree on {prior.name}. Raise --simulations."
            )
    return np.select([*pressed], ["lower", "upper"], ""), of_priors, of_box


def _of_simulations(simulator: Simulator, learnt: Learnt) -> tuple[list[str], list[str]]:
    """Words for what spoils the intervals, and for what only might."""
    reasons, doubts, unit = [], [], simulator.system.time_unit
    for k in np.flatnonzero(checks.is_overconfident(learnt.covered)).tolist():
        reasons.append(
            f"In held-out simulations, the interval of {simulator.priors[k].name} held the truth "
            f"only {learnt.covered[:, k].mean():.0%} of the time. Raise --simulations."
        )
    if not (step := learnt.rounds[-1].step).bias <= 3 * TOLERATED:
        reasons.append(f"Steps of {step.dt:g} {unit} are too long for this fit. Drop --dt.")
    if len(failed := np.vstack([each.failed for each in learnt.rounds])):
        k = int(np.abs(np.median(failed, 0) - 0.5).argmax())
        low, high = simulator.priors[k].value_at(np.quantile(failed[:, k], [0.05, 0.95]))
        doubts.append(
            f"{len(failed):,} of the {simulator.settings.simulations:,} simulations blew up, most "
            f"with {simulator.priors[k].name} from {low:.3g} to {high:.3g}. The fit takes their "
            "parameters to be impossible. If the model should hold there, lower --dt."
        )
    if simulator.clock.lead and simulator.system.protocol.timetable.reads_time:
        doubts.append(
            f"The model's formulas read the time, which counts from the start of the simulation, "
            f"{simulator.clock.lead:g} {unit} before the recording's 0. Check that they allow for "
            "that, or write what they do as --pulse."
        )
    cycle, protocol = (
        simulator.clock.per_hour * simulator.experiment.period,
        simulator.system.protocol,
    )
    is_brief = any(p.stop - p.start < cycle and not p.every for p in simulator.problem.pulses)
    if is_brief and not (simulator.settings.settle or protocol.lit):
        doubts.append(
            "What a brief pulse does depends on the phase at which it comes, and the fit takes the "
            "cells to begin at the model's own start. Unless they did, give --settle."
        )
    return reasons, doubts


def judged(
    simulator: Simulator, learnt: Learnt, check: ModelCheck | None, reach: float
) -> Judgement:
    """`check` is None if the fitted networks blew up. `reach` is the chance of a recording so far
    from all that the priors produce."""
    edges, of_priors, disagreements = _edges(simulator, learnt)
    spoilt, doubts = _of_simulations(simulator, learnt)
    unclear = _too_little(simulator)
    if check is None:
        spoilt.append("Most networks with the fitted values blew up. Narrow the ranges in --free.")
    ends = np.transpose([(prior.low, prior.high) for prior in simulator.priors])
    is_past = (learnt.beyond > _BEYOND) & checks.presses(learnt.draws) & (ends != 0)
    is_outside = reach <= LEVEL / 2 or bool(is_past.any())
    outside = [
        "The recording lies outside what the ranges in --free can produce. Widen them, free "
        "more parameters, or try another model."
    ] * is_outside
    is_rhythmic = simulator.experiment.rhythmic >= _SOME_RHYTHM
    if check and check.p_value <= LEVEL and is_rhythmic and (is_outside or not spoilt):
        distrust = ["The intervals are not to be trusted, since the model misfits."]
        return Judgement(MISFITS, False, [*distrust, *outside, *of_priors, *doubts], edges)
    reasons = [*unclear, *spoilt, *outside, *disagreements]
    distrust = ["The intervals are not to be trusted.", *reasons] * bool(reasons)
    verdict = CANNOT_TELL if reasons else FITS
    return Judgement(verdict, not reasons, [*distrust, *of_priors, *doubts], edges)
