"""The one description of a problem that both engines take."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, field_validator, model_validator

from ..base import defaults, limits, parsing
from ..base.errors import InputError, unknown
from ..base.validation import NonNegative, Positive, Real, Validated, reading
from . import structure
from .drifts import REPRESSIONS, SPECIES, input_names
from .structure import Change, Population, Shift, Values
from .user_model import UserModel, from_function


class Parameters(Validated):
    """What may differ between populations and change in time."""

    alpha: NonNegative = defaults.Problem.alpha
    hill: Positive = defaults.Problem.hill
    K: NonNegative = defaults.Problem.K
    D: NonNegative = defaults.Problem.D
    Dy: NonNegative = defaults.Problem.Dy
    Dz: NonNegative = defaults.Problem.Dz
    tau: Positive = defaults.Problem.tau
    A: Positive = defaults.Problem.A
    Kd: Positive = defaults.Problem.Kd
    saturation: Positive | None = None
    light: Real = defaults.Problem.light


def _three(value: object) -> tuple[float, ...]:
    found = parsing.numbers(value, 1, 3)
    return found * (3 // len(found))


def _box(value: Any) -> tuple[float, ...]:
    if isinstance(value, list | tuple):
        value = [end for entry in value for end in parsing.items(entry)]
    ends = parsing.numbers(value, 2, 6)
    ends *= 6 // len(ends)
    for name, low, high in zip(SPECIES, ends[::2], ends[1::2], strict=True):
        if not high - low > 1e-9 * max(1.0, abs(low), abs(high)):
            raise InputError(f"{name} from {low:g} to {high:g} is empty. Give lo,hi with lo < hi")
    return ends


def _direction(value: object) -> tuple[float, ...]:
    normal, a, b = parsing.numbers(value, 3)
    if not normal > 1e-6 * max(abs(a), abs(b)):
        raise InputError(
            f"{normal:g},{a:g},{b:g} does not point into the box from the lower x wall. "
            "Its first number must be positive, as in 1,0.5,0"
        )
    return 1.0, a / normal, b / normal


class Problem(Parameters):
    """A network of noisy oscillators in a box. The defaults are the paper's Table 1.

        dx = [α·f(z) − x + K(x̄ − x) + light] ds + √(2D) dW
        dy = (x − y) ds,   dz = (y − z) ds,   s = hours / τ

    A problem is immutable; `replace` makes a changed copy. docs/commands.md lists the settings.
    """

    t_final: Positive = defaults.Problem.t_final
    save_every: Positive | None = None
    box: Annotated[tuple[float, ...], BeforeValidator(_box)] = defaults.Problem.box * 3
    direction: Annotated[tuple[float, ...], BeforeValidator(_direction)] = (
        defaults.Problem.direction
    )
    init_mean: Annotated[tuple[float, ...], BeforeValidator(_three)] = defaults.Problem.init_mean
    init_var: Annotated[tuple[NonNegative, ...], BeforeValidator(_three)] = (
        defaults.Problem.init_var
    )
    tau_spread: NonNegative = defaults.Problem.tau_spread
    light_period: Positive = defaults.Problem.light_period
    photoperiod: NonNegative | None = None
    shifts: Annotated[tuple[Shift, ...], BeforeValidator(structure.shifts)] = ()
    changes: Annotated[tuple[Change, ...], BeforeValidator(structure.changes)] = ()
    populations: Annotated[tuple[Population, ...], BeforeValidator(structure.populations)] = ()
    coupling: tuple[tuple[NonNegative, ...], ...] | None = None
    parameters: Values = ()
    model: str | UserModel = defaults.Problem.model

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**settings)

    @field_validator("model", mode="before")
    @classmethod
    def _model(cls, value: Any, info: Any) -> str | UserModel:
        if isinstance(value, dict):
            return UserModel(**value)
        if isinstance(value, UserModel):
            return value
        if callable(value):
            names = [*Parameters.model_fields, *dict(info.data.get("parameters", ()))]
            return from_function(value, list(dict.fromkeys(names)))
        if ".py" in str(value):
            raise InputError("a config or result file may not run code. Use the --model flag")
        if str(value).strip().lower() not in REPRESSIONS:
            raise unknown("model", value, REPRESSIONS)
        return str(value).strip().lower()

    @model_validator(mode="after")
    def _check(self) -> Self:
        checks: tuple[Callable[[Problem], None], ...]
        checks = (_check_initial_law, _check_times, _check_model, _check_populations, _check_values)
        for check in checks:
            check(self)
        return self

    @property
    def low(self) -> tuple[float, ...]:
        """The lower walls, for x, y and z."""
        return self.box[::2]

    @property
    def high(self) -> tuple[float, ...]:
        """The upper walls, for x, y and z."""
        return self.box[1::2]


def save_interval(problem: Problem) -> float:
    """Ten saved times by default, and more where a daily rhythm would be missed."""
    return problem.save_every or min(float(f"{problem.t_final / 10:.14g}"), 0.5)


def parameter_values(problem: Problem) -> dict[str, Any]:
    """The problem's own parameters, built in and the user's."""
    own = {name: getattr(problem, name) for name in Parameters.model_fields}
    return own | dict(problem.parameters)


def with_value(problem: Problem, name: str, value: float) -> Problem:
    """The problem with one number set: a setting, a user's parameter or POPULATION.NAME."""
    group, _, key = name.rpartition(".")
    names = [population.name for population in problem.populations]
    if group:
        if group not in names:
            raise unknown("population", group, names)
        groups = list(problem.populations)
        old = groups[names.index(group)]
        new = {"size": value} if key == "size" else {"values": dict(old.values) | {key: value}}
        groups[names.index(group)] = old.replace(**new)
        return problem.replace(populations=groups)
    if name in dict(problem.parameters):
        return problem.replace(parameters=dict(problem.parameters) | {name: value})
    known = [*parameter_values(problem), "tau_spread", "light_period", "photoperiod"]
    if name not in known:
        raise unknown("parameter", name, known)
    return problem.replace(**{name: value})


def _check_initial_law(p: Problem) -> None:
    for name, low, high, mean, var in zip(
        SPECIES, p.low, p.high, p.init_mean, p.init_var, strict=True
    ):
        if not low <= mean <= high:
            raise InputError(
                f"--init-mean puts {name} at {mean:g}, outside the box [{low:g}, {high:g}]. "
                "Move it inside, or widen --box"
            )
        if math.sqrt(var) > 10 * (high - low):
            raise InputError(
                f"--init-var {var:g} puts nearly all of {name} outside the box "
                f"[{low:g}, {high:g}]. Lower it, or widen --box"
            )


def _check_times(p: Problem) -> None:
    if (saves := p.t_final / save_interval(p)) > limits.SAVED_TIMES:
        raise InputError(
            f"--t-final {p.t_final:g} would save {saves:.3g} times, and the limit is "
            f"{limits.SAVED_TIMES:,}. Raise --save-every"
        )
    if 2 * p.t_final / p.light_period > limits.SWITCHES:
        raise InputError(
            f"The light would switch more than {limits.SWITCHES:,} times. "
            "Raise --light-period or lower --t-final"
        )
    if p.photoperiod is not None and p.photoperiod > p.light_period:
        raise InputError(
            f"--photoperiod {p.photoperiod:g} is longer than --light-period {p.light_period:g}. "
            "Both are in hours"
        )
    if p.tau_spread > 0.5:
        raise InputError(
            f"--tau-spread {p.tau_spread:g} is above 0.5. It is the standard deviation of τ "
            "divided by its mean, so 0.05 means 5%"
        )


def _check_model(p: Problem) -> None:
    for name, _ in p.parameters:
        if isinstance(p.model, str):
            raise InputError(f"--param {name} is for a model of your own. Add --model, or drop it")
        if name in Problem.model_fields or not name.isidentifier():
            raise InputError(f"--param {name}: use a plain name that no built-in setting has")
    if isinstance(p.model, UserModel) and (graph := p.model.graph):
        given = [name for name, value in parameter_values(p).items() if value is not None]
        if missing := sorted(graph.inputs() - set(input_names(given))):
            raise InputError(f"The model reads {missing[0]}, which has no value. Give it one")
        if len(graph.outputs) != 3:
            raise InputError("The model must return (dx, dy, dz)")


def _check_populations(p: Problem) -> None:
    names = [population.name for population in p.populations]
    if len(set(names)) < len(names) or len(names) > limits.POPULATIONS or not all(names):
        raise InputError(f"populations: give at most {limits.POPULATIONS}, each with its own name")
    size = max(len(names), 1)
    if p.coupling is not None and [len(row) for row in p.coupling] != [size] * size:
        raise InputError(f"coupling must be {size} × {size}: a row and a column per population")
    for change in p.changes:
        if change.population is not None and change.population not in names:
            raise unknown("population", change.population, names)


def _check_values(p: Problem) -> None:
    known = parameter_values(p)
    entries = [(f"population {entry.name}", entry.values) for entry in p.populations]
    entries += [(f"the change at {entry.at:g} h", entry.values) for entry in p.changes]
    for label, values in entries:
        with reading(label):
            for name, value in values:
                if name not in known:
                    raise unknown("parameter", name, known)
                if known[name] is None:
                    raise InputError(f"set {name} for the whole problem too")
                if name in Parameters.model_fields:
                    Parameters(**{name: value})
