"""The settings of `prc`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator

from ..base import InputError, defaults, flag
from ..base.validation import Positive, between
from ..model.pulses import Pulse
from ..model.structure import assignments, targeted
from ..particles.sampling import Method, Neurons, Reflection, Runs, Seed
from ..problem import CommandSettings, Problem, system_of
from ..problem.overrides import warn_of_no_effect
from ..problem.protocol import Piece
from ..problem.stretches import conditions, settled_from, to_its_last_event

_EXAMPLE = "light=0.1"
_OF_NETWORKS = "dt", "seed", "method", "reflection"
_LOOK_AHEAD = 100  # light periods, in which a drive would show


def _pulse(value: Any) -> str:
    if ".." in (text := ",".join(f"{k}={v}" for k, v in assignments(value, _EXAMPLE))):
        raise InputError(
            f"prc chooses the times. Give only a value, as in {_EXAMPLE}, and --length"
        )
    if not text:
        raise InputError(f"this is required. Give a parameter and its value, as in {_EXAMPLE}")
    Pulse(start=0, stop=1, **targeted(text, _EXAMPLE))
    return text


class PrcSettings(CommandSettings):
    """Without N or runs, one noise-free cell is followed."""

    pulse: Annotated[str, BeforeValidator(_pulse)]
    length: Positive = defaults.Prc.length
    phases: Annotated[int, between(1, 1000)] = defaults.Prc.phases
    variable: str | None = None
    t_max: Positive | None = None
    N: Neurons | None = None
    runs: Runs | None = None
    dt: Positive | None = None
    seed: Seed = defaults.Prc.seed
    method: Method = defaults.Prc.method
    reflection: Reflection = defaults.Prc.reflection

    def pulsed(self, problem: Problem, start: float, end: float) -> Problem:
        """The problem up to an end, with the pulse as its last."""
        own = Pulse(start=start, stop=start + self.length, **targeted(self.pulse, _EXAMPLE))
        return problem.replace(pulses=[*problem.pulses, own], t_final=end, save_every=end)

    def bound(self, problem: Problem) -> tuple[Problem, Self]:
        if self.N is None and self.runs is None and not problem.network:
            for name in _OF_NETWORKS:
                if getattr(self, name) != type(self).model_fields[name].default:
                    warn_of_no_effect(flag(name), "one noise-free cell is followed. Add --N")
            return problem, self
        problem, own = self.placed_on(problem, self.N or defaults.Mc.N)
        runs = 1 if system_of(problem).is_certain else defaults.Prc.runs
        return problem, own.replace(N=own.N or defaults.Mc.N, runs=own.runs or runs)

    def check(self, problem: Problem) -> None:
        whole = to_its_last_event(problem)
        system_of(whole).axis_of(self.variable)
        start = settled_from(system_of(whole))
        every = (pulse.every or 0 for pulse in problem.pulses)
        end = whole.t_final + _LOOK_AHEAD * max([problem.light_period, *every])
        later = system_of(whole.replace(t_final=end, save_every=end))
        start = max([start, *(each.times[-1] for each in problem.inputs)])
        if conditions(later, Piece(start, end)).is_driven:
            raise InputError(
                "prc needs a rhythm that runs free, since one that is driven returns to its drive. "
                "Drop --light, a repeated --pulse and any lasting t in the model. To entrain it "
                "first, end the drive, as with --change 240:light=0."
            )
        system = system_of(self.pulsed(problem, end, end + 2 * self.length))
        if system.species != later.species:
            raise InputError("--pulse sets a parameter that an event of the model reads or sets.")
        before, during = (system.protocol.inputs(end + k * self.length) for k in (1.5, 0.5))
        names = [name for name, _ in system.problem.pulses[-1].values]
        is_read = not system.compiles or system.model.in_motion & {*names, "p.light"}
        if not is_read or all(
            (system.column(before, k) == system.column(during, k)).all() for k in names
        ):
            why = "that value holds anyway" if is_read else "no formula reads it during a run"
            raise InputError(f"--pulse {self.pulse} would do nothing, since {why}. Give another.")
        if self.N:
            system.events.check_in_networks()
