"""The time of a simulation beside that of the recording which it imitates."""

import math
from typing import NamedTuple

from ..data import units
from ..formula.arithmetic import Array
from ..problem import Problem, system_of, time_unit


class Clock(NamedTuple):
    """From a recording's hours to the time of a simulation, which begins `lead` earlier. A
    network that has settled with nothing to set its phase `is_adrift`."""

    per_hour: float
    lead: float
    is_adrift: bool = False

    @classmethod
    def of(cls, problem: Problem, first: float, settle: float, longest: float) -> "Clock":
        """A light cycle keeps its phase. Otherwise settling lasts at least the longest period."""
        per_hour, protocol = units.per_hour(time_unit(problem)) or 1.0, system_of(problem).protocol
        is_adrift = bool(settle) and not (protocol.lit or protocol.timetable.reads_time)
        lead = (max(settle, longest * is_adrift) - min(first, 0.0)) * per_hour
        if lead and protocol.lit:
            lead = math.ceil(lead / problem.light_period - 1e-9) * problem.light_period
        return cls(per_hour, lead, is_adrift)

    def times(self, hours: Array) -> Array:
        return self.lead + self.per_hour * hours

    def hours(self, time: float) -> float:
        return (time - self.lead) / self.per_hour

    def delayed(self, problem: Problem) -> Problem:
        """With all of its protocol so much later. A shift at 0 says when the lights come on."""
        if not (lead := self.lead):
            return problem
        return problem.replace(
            t_final=problem.t_final + lead,
            changes=[each.replace(at=each.at + lead) for each in problem.changes],
            shifts=[each.replace(at=each.at and each.at + lead) for each in problem.shifts],
            pulses=[p.replace(start=p.start + lead, stop=p.stop + lead) for p in problem.pulses],
            inputs=[each.replace(times=each.times + lead) for each in problem.inputs],
        )
