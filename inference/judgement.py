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
_NEARLY_ALL = 0.8  # of the simulations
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


def _of_the_setting(simulator: Simulator) -> list[str]:
    """Words for what the user may not have meant."""
    doubts, system, experiment = [], simulator.system, simulator.experiment
    clock, unit, pulses = simulator.clock, system.time_unit, simulator.problem.pulses
    if clock.lead and system.protocol.timetable.reads_time:
        doubts.append(
            "The model's formulas read the time, which counts from the start of the simulation, "
            f"{clock.lead:g} {unit} before the recording's 0. Check that they allow for that, or "
            "write what they do as --pulse."
        )
    if system.protocol.lit and all(each.at for each in simulator.problem.shifts):
        doubts.append(
            "The fit takes the lights to come on at the recording's time 0, and a wrong time gives "
            f"a wrong period. If they came on 6 {unit} later, give --shift 0:-6. To confirm "
            "time 0, give --shift 0:0."
        )
    cycle = clock.per_hour * experiment.period
    is_brief = any(each.stop - each.start < cycle and not each.every for each in pulses)
    if any(each.end <= experiment.times[0] for each in pulses):
        first = experiment.times[0] - clock.lead
        doubts.append(
            f"A pulse ends before the recording's first value, at {first:g} {unit}. Its times "
            "count from the recording's 0, and not from that value."
        )
    elif is_brief and not (simulator.settings.settle or system.protocol.lit):
        doubts.append(
            f"A pulse lasts under a cycle, since its times are in {unit}. What it does then "
            "depends on the phase, and the fit takes the cells to begin at the model's own start. "
            "Unless they did, give --settle."
        )
    if experiment.is_smoothed:
        doubts.append(
            "The series look smoothed or interpolated. The camera's noise then passes for noise in "
            "the cells, which comes out too high. Give the raw values if you have them."
        )
    return doubts


def _of_simulations(simulator: Simulator, learnt: Learnt) -> tuple[list[str], list[str]]:
    """Words for what spoils the intervals, and for what only might."""
    reasons, doubts, unit = [], [], simulator.system.time_unit
    for k in np.flatnonzero(checks.is_overconfident(learnt.covered)).tolist():
        reasons.append(
            f"In held-out simulations, the interval of {simulator.priors[k].name} held the truth "
            f"only {learnt.covered[:, k].mean():.1%} of the time. Raise --simulations."
        )
    if not (step := learnt.rounds[-1].step).bias <= 3 * TOLERATED:
        reasons.append(f"Steps of {step.dt:g} {unit} are too long for this fit. Drop --dt.")
    if len(failed := np.vstack([each.failed for each in learnt.rounds])):
        k = int(np.abs(np.median(failed, 0) - 0.5).argmax())
        low, high = simulator.priors[k].value_at(np.quantile(failed[:, k], [0.05, 0.95]))
        doubts.append(
            f"{len(failed):,} of the {simulator.settings.simulations:,} simulations blew up, most "
            f"with {simulator.priors[k].name} from {low:.3g} to {high:.3g}. The fit takes their "
            "parameters to be impossible. Leave out values that make no sense, such as a negative "
            "noise. If the model should hold there, lower --dt."
        )
    if (first := learnt.rounds[0]).without_rhythm > _NEARLY_ALL * len(first.shares):
        doubts.append(
            f"With these ranges, {simulator.system.model.name} hardly ever has a rhythm near the "
            f"recording's {simulator.experiment.period:.3g} h. Check --model, --variable, and the "
            "range of whatever sets its period."
        )
    return reasons, [*doubts, *_of_the_setting(simulator)]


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
