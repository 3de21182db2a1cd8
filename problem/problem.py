"""The one description of a problem that both engines take."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_serializer, model_validator

from ..base import InputError, defaults, limits, parsing, unknown, warn
from ..base.validation import NonNegative, Positive, Real, Validated, choice, reading
from ..data import units
from ..model import library, structure
from ..model.entries import SYSTEM_SIZE
from ..model.graphs.network import VARIED, Network, with_network
from ..model.graphs.options import SETTINGS as GRAPH_SETTINGS
from ..model.model import Model
from ..model.pulses import Pulse, pulses_of
from ..model.scope import LIGHT, TIME
from ..model.structure import Change, Population, Shift, Values
from . import naming, overrides
from .goodwin import REPRESSIONS, SPECIES
from .inputs import Input, inputs_of
from .light import OF_THE_CYCLE, LightCycle
from .overrides import OF_THE_PAPER
from .per_run import PULSE_DELAY, PerRun, with_arrays, without_population
from .protocol_checks import check_protocol
from .spreads import Spread, Spreads, stored_spreads
from .user_model import UserModel, from_function

AUTO, DIRECT = "auto", "direct"
_WIDEST_SPREAD = 3.0
# Settings whose names a released program may have given to its own parameters.
_NEWER = {"start", "spread", "network", "per_run", "pulses", "inputs", SYSTEM_SIZE, *GRAPH_SETTINGS}
_NEWER |= {"pairs"}


class Parameters(Validated):
    """Those of the paper's network, which may differ between populations and change in time."""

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
    return overrides.one_each(value, 3)


def _box(value: Any) -> tuple[float, ...]:
    ends = overrides.wall_ends(value, 3)
    for name, low, high in zip(SPECIES, ends[::2], ends[1::2], strict=False):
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
    """What is to be simulated: a model with its parameters, its coupling and its time line.

    Without `model`, it is the paper's network with the values of its Table 1. Each neuron has three
    variables, x, y and z, of which the last represses the first:

        dx = [α·f(z) − x + K(x̄ − x) + light] ds + √(2D) dW
        dy = (x − y) ds,   dz = (y − z) ds,   s = hours / τ

    Here x̄ is the mean of x over the network, and dW is noise. With another model, a keyword such as
    `K` sets that model's parameter of the same name, and times are in that model's unit.

    A problem cannot be altered, but `replace` makes a changed copy.

    Args:
        model: The equations of one neuron. "hill" and "sequestration" are the paper's network with
            two kinds of repression f. You may also give a name from `models`, a TOML or SBML file,
            a `Model`, or a Python function that returns the drift of x, y and z.
        alpha: The strength α of the production of x.
        hill: The Hill exponent n in f(z) = 1 / (1 + zⁿ). A larger one makes repression steeper.
        K: The strength of the coupling, which pulls each neuron's x towards the mean.
        D: The intensity of the noise on x.
        Dy: The intensity of the noise on y.
        Dz: The intensity of the noise on z.
        tau: The hours τ that one unit of the equations' time lasts. The period is proportional to
            it. A model that has no parameter of this name is sped up or slowed down, so that τ is
            the period of a noise-free cell in the dark.
        A: The level of the activator that z binds, in the sequestration model.
        Kd: The dissociation constant of that binding.
        saturation: The difference x̄ − x at which the coupling levels off. Without it, the coupling
            is linear.
        parameters: Values for the parameters of another model, by name, as in {"v1": 0.7}.
        per_run: Parameters that have one value for each run of `simulate`, by name. Giving an array
            for a parameter, as in K=[0.1, 0.2], does the same.
        spread: How much parameters differ from neuron to neuron, by name. A number makes one
            log-normal, and is its standard deviation divided by its mean, so {"alpha": 0.05} is 5%.
            "normal:0.3", "uniform:0.5" and "lorentzian:0.1" are added to the parameter instead.
            Their numbers are the standard deviation, and the two half-widths.
        pairs: How a mean over pairs of neurons is taken, if it does not separate. With "auto", a
            large network takes a function of a difference on a mesh. "direct" adds up all pairs.
        tau_spread: The same for τ, which gives each neuron a period of its own.
        system_size: The number of molecules in one unit of concentration. It gives the reactions of
            a model their noise, which is weaker in a larger system.
        t_final: The time at which the run ends.
        save_every: The time between saved results. The default is a tenth of the run, and at most
            0.5. A long run of a `Model` saves less often, a few thousand times in all.
        init_mean: The mean of each variable at time 0. One number stands for all of them.
        init_var: The variance of each variable across the neurons at time 0.
        start: The mean at time 0 of only some variables, by name, as in {"x": 0.5}.
        box: The walls that keep the variables in range. Give a lower and an upper wall for all, two
            for each variable, or "none".
        direction: The direction in which the lower wall of the first variable pushes a neuron back,
            with one number for each variable.
        light: The input that is added to the drift of x while the light is on.
        light_period: The length of one cycle of light and dark.
        photoperiod: How long the light is on in each cycle. The default is half of the cycle.
        shifts: Shifts of the light cycle, as in jet lag. With "240:6", the light comes 6 hours
            earlier from hour 240 on. Give a list for several.
        changes: Changes of parameters during the run. "100:K=0" sets K to 0 from hour 100 on, and
            "100:core.K=0" does so in one population. Give a list for several. A change may
            also set `photoperiod` or `light_period`.
        pulses: Parameters that have another value for a while. "90..234:K=0" sets K to 0 between
            those hours. "6..6.5/24:light=1" comes every 24 hours, and "6..6.5/24x5:light=1" does so
            five times. A pulse of light acts by day or night. Give a list for several.
        inputs: Parameters that follow a table of times and values, as in {"light": "lux.csv"}. Each
            value is held until the next. A pandas Series or DataFrame will do in place of a file.
        populations: Groups of neurons with parameters of their own. Each is a dictionary with a
            name, a relative size and those parameters, as in {"name": "core", "size": 0.3, "K": 1}.
        coupling: A matrix with a row and a column for each population. A row says how strongly that
            population receives from each of them, and its sum multiplies the coupling's strength.
        network: The graph that says which neurons are coupled. It is a rule such as
            "small-world:degree=10,rewire=0.1", a file, a matrix, a data frame, or a graph of
            networkx or igraph. Without it, each neuron is coupled to all.
        directed: Whether each edge in a list goes one way only, so that the target receives from
            the source.
        weight: The column or attribute that holds the weights of the edges, or "none" to give them
            all the same weight.
        transpose: Whether to reverse each edge. In a matrix each row receives from the columns, and
            with this each column receives from the rows.
        sheet: The sheet that holds the graph, in a workbook that has several.

    Example:
        >>> weak = mfclock.Problem(K=0.1, t_final=48)
        >>> weak.replace(D=0.01).K
        0.1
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
    pulses: Annotated[tuple[Pulse, ...], BeforeValidator(pulses_of)] = ()
    inputs: tuple[Input, ...] = ()
    populations: Annotated[tuple[Population, ...], BeforeValidator(structure.populations)] = ()
    coupling: tuple[tuple[NonNegative, ...], ...] | None = None
    parameters: Values = ()
    spread: Spreads = ()
    pairs: Annotated[str, choice((AUTO, DIRECT))] = AUTO
    start: Values = ()  # it is taken into `init_mean`, or into the model
    system_size: Positive | None = None  # it is taken into the model
    network: Network | None = None
    directed: bool = False  # it is taken into the network, as are the next three
    weight: str | None = None
    transpose: bool = False
    sheet: str | None = None
    per_run: PerRun = ()  # the parameters that were given as arrays
    model: str | UserModel | Model = defaults.Problem.model

    def __init__(self, /, **settings: Any) -> None:
        with reading("--model"):
            model = _named(settings.get("model", defaults.Problem.model))
        settings = with_network(with_arrays(settings, (*Parameters.model_fields, SYSTEM_SIZE)))
        if (given := settings.pop("inputs", None)) is not None:
            with reading("--input"):
                unit = model.time_unit if isinstance(model, Model) else units.HOURS
                settings["inputs"] = inputs_of(given, unit)
        if isinstance(model, Model):
            super().__init__(**overrides.absorbed(model, settings))
            for name in OF_THE_PAPER:
                del vars(self)[name]
            if "light_period" not in settings:  # so that a copy's follows its own unit of time
                self.model_fields_set.discard("light_period")
        else:
            super().__init__(**_of_the_paper(settings) | {"model": model})

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """With a `Model`, problem.K is its parameter of that name, if it has one."""
            if name in overrides.NAMED and name in self.model.parameters:
                return self.model.parameters[name]
            return super().__getattr__(name)

    def replace(self, **settings: Any) -> Self:
        """Make a copy with some settings changed.

        Args:
            **settings: Keywords of `Problem`, with their new values.

        Returns:
            The new problem. This one stays as it is.
        """
        absorbed: dict[str, Any] = {"parameters": ()} if isinstance(self.model, Model) else {}
        if self.per_run:
            named = {*settings, *dict(structure.assignments(settings.get("parameters", ()), "a=1"))}
            absorbed["per_run"] = tuple(each for each in self.per_run if each[0] not in named)
        return super().replace(**absorbed | settings)

    @model_serializer(mode="wrap")
    def _stored(self, handler: Any) -> Any:
        absent = {"start", SYSTEM_SIZE, *GRAPH_SETTINGS}
        later = "spread", "network", "per_run", "pulses", "inputs"
        absent |= {name for name in later if not getattr(self, name)}
        absent |= {"pairs"} if self.pairs == AUTO else set()
        absent |= {*OF_THE_PAPER, "parameters"} if isinstance(self.model, Model) else set()
        whole = handler(Problem.model_construct(**vars(self)))
        return {name: value for name, value in whole.items() if name not in absent}

    @field_validator("model", mode="before")
    @classmethod
    def _model(cls, value: Any, info: Any) -> Any:
        if not callable(value):
            return value
        own = {name: info.data.get(name) for name in Parameters.model_fields}
        return from_function(value, own | dict(info.data.get("parameters", ())))

    @model_validator(mode="after")
    def _check(self) -> Self:
        checks: tuple[Callable[[Problem], None], ...]
        checks = _check_times, _check_populations, _check_values, _check_spread, _check_light
        checks += _check_strength, _check_size, check_protocol
        for check in (
            checks if isinstance(self.model, Model) else (_check_initial_law, _check_model, *checks)
        ):
            check(self)
        return self

    @property
    def low(self) -> tuple[float, ...]:
        """The lower wall of each variable, or −∞."""
        if isinstance(self.model, Model):
            return tuple(variable.low for variable in self.model.variables.values())
        return self.box[::2] or (-math.inf,) * 3

    @property
    def high(self) -> tuple[float, ...]:
        """The upper wall of each variable, or ∞."""
        if isinstance(self.model, Model):
            return tuple(variable.high for variable in self.model.variables.values())
        return self.box[1::2] or (math.inf,) * 3


def _named(value: Any) -> Any:
    """The model that a setting stands for. A function is left for when its parameters are known."""
    if isinstance(value, dict):
        return Model(**value) if value.keys() - UserModel.model_fields else UserModel(**value)
    if isinstance(value, Model | UserModel) or callable(value):
        return value
    text = str(value).strip()
    if re.search(r"\.py(:|$)", text):
        raise InputError("a config or result file may not run code. Give the function with --model")
    if text.lower() in REPRESSIONS:
        return text.lower()
    if not ("." in text or library.path_of(text)):
        raise unknown("model", value, [*REPRESSIONS, *library.names()])
    return Model.read(text)


def _of_the_paper(given: dict[str, Any]) -> dict[str, Any]:
    """The paper's network has settings of its own for the start, and for the spread of τ."""
    settings = dict(given)
    if start := overrides.starts(settings.pop("start", ()), list(SPECIES)):
        with reading("--start"):
            means = _three(settings.get("init_mean", defaults.Problem.init_mean))
            settings["init_mean"] = _three(
                [*(dict(zip(SPECIES, means, strict=True)) | start).values()]
            )
    with reading("--spread"):
        spread = dict(stored_spreads(settings.get("spread", ())))
    if isinstance(spread.get("tau"), float):
        settings |= {"tau_spread": spread.pop("tau"), "spread": spread}
    return settings


def time_unit(problem: Problem) -> str:
    return problem.model.time_unit if isinstance(problem.model, Model) else units.HOURS


def save_interval(problem: Problem) -> float:
    """Ten saved times by default, and more where a daily rhythm would be missed. A `Model` may
    count in seconds, and so gets a few thousand at most."""
    thinned = parsing.round_down(problem.t_final / 2000) if isinstance(problem.model, Model) else 0
    return problem.save_every or min(float(f"{problem.t_final / 10:.14g}"), max(thinned, 0.5))


def parameter_values(problem: Problem) -> dict[str, Any]:
    """All that may differ between populations and change in time."""
    if isinstance(model := problem.model, Model):
        return model.parameters | ({} if LIGHT in model.names else {LIGHT: problem.light})
    own = {name: getattr(problem, name) for name in Parameters.model_fields}
    return own | dict(problem.parameters)


def spreads(problem: Problem) -> dict[str, Spread]:
    """Of each parameter that differs from neuron to neuron."""
    of_tau = {} if isinstance(problem.model, Model) else {"tau": problem.tau_spread}
    found = {name: Spread.of(each) for name, each in (of_tau | dict(problem.spread)).items()}
    return {name: spread for name, spread in found.items() if spread.width}


def with_spread(problem: Problem, name: str, width: float) -> Problem:
    """A spread that was given keeps its law."""
    given = dict(problem.spread)
    own = Spread.of(given.get(name, 0.0))._replace(width=width)
    return problem.replace(spread=given | {name: own.stored})


def scanned(problem: Problem) -> set[str]:
    """The parameters that differ between runs, in any population."""
    return {without_population(name) for name, _ in problem.per_run}


def without_spreads(problem: Problem) -> Problem:
    if not spreads(problem):
        return problem
    return problem.replace(
        spread=(), **{} if isinstance(problem.model, Model) else {"tau_spread": 0}
    )


def settings_in_time(problem: Problem) -> list[tuple[str, str | None, Values]]:
    """Words for each change, pulse and extreme of an input, with its population and its values."""
    found = [(f"the pulse {each.span}", each.population, each.values) for each in problem.pulses]
    for table, end in itertools.product(problem.inputs, (np.min, np.max)):
        found.append(("--input", table.population, ((table.name, float(end(table.values))),)))
    of_cycle = _of_the_cycle(problem) if problem.changes else ()
    for change in problem.changes:
        own = tuple(each for each in change.values if change.population or each[0] not in of_cycle)
        found.append((f"the change at {change.at:g}", change.population, own))
    return found


def _of_the_cycle(problem: Problem) -> set[str]:
    """A model's own parameter of such a name comes first."""
    return {*OF_THE_CYCLE} - parameter_values(problem).keys()


def light_cycle(problem: Problem) -> LightCycle:
    return LightCycle(problem, _of_the_cycle(problem) if problem.changes else set())


def _has_own_light(problem: Problem) -> bool:
    return isinstance(problem.model, Model) and LIGHT in problem.model.names


def receives_light(problem: Problem) -> bool:
    """From the light cycle, a pulse or an input."""
    given = (dict(values).get(LIGHT) for _, _, values in settings_in_time(problem))
    return is_lit(problem) or (not _has_own_light(problem) and any(given))


def is_lit(problem: Problem) -> bool:
    """Whether there is a cycle of light and dark for any neuron."""
    if _has_own_light(problem):
        return False
    entries = [p.values for p in problem.populations] + [c.values for c in problem.changes]
    if any(any(v) for name, v in problem.per_run if without_population(name) == LIGHT):
        return True
    return problem.light != 0 or any(dict(values).get(LIGHT) for values in entries)


def with_value(problem: Problem, name: str, value: float) -> Problem:
    """The problem with one number set: a setting, a parameter, NAME_spread or POPULATION.NAME."""
    name = naming.named(problem.model, name)
    group, _, key = name.rpartition(".")
    names = [population.name for population in problem.populations]
    if isinstance(problem.model, Model):
        stems = [naming.named(problem.model, each) for each in (key, key.removesuffix("_spread"))]
        if (model := naming.with_constants(problem.model, stems)) is not problem.model:
            problem = problem.replace(model=model)
    own = name in parameter_values(problem) or group in names
    if key in VARIED and group in ("", "network") and not own:
        if problem.network is None or problem.network.given:
            raise InputError(f"{key} is that of a generated graph. Add --network small-world")
        return problem.replace(network=problem.network.replace(**{key: value}))
    if group:
        if group not in names:
            raise unknown("population", group, names)
        groups = list(problem.populations)
        old = groups[names.index(group)]
        new = {"size": value} if key == "size" else {"values": dict(old.values) | {key: value}}
        groups[names.index(group)] = old.replace(**new)
        others = tuple(each for each in problem.per_run if each[0] != name)
        return problem.replace(populations=groups, per_run=others)
    if name in dict(problem.parameters):
        others = tuple(each for each in problem.per_run if each[0] != name)
        kept = {} if isinstance(problem.model, Model) else dict(problem.parameters)
        return problem.replace(parameters=kept | {name: value}, per_run=others)
    known = [*parameter_values(problem), "light_period", "photoperiod"]
    known += [SYSTEM_SIZE] * bool(isinstance(problem.model, Model) and problem.model.reactions)
    if name not in known and name.removesuffix("_spread") in parameter_values(problem):
        return with_spread(problem, name.removesuffix("_spread"), value)
    if name not in known:
        raise _no_parameter(problem, name, known)
    return problem.replace(**{name: value})


def _no_parameter(problem: Problem, name: str, known: list[str]) -> InputError:
    if isinstance(problem.model, Model):
        return naming.misnamed(problem.model, "parameter", name, known)
    return unknown("parameter", name, known)


def of_run(problem: Problem, run: int) -> Problem:
    """With the parameters of one run."""
    for name, values in problem.per_run:
        problem = (_delayed if name == PULSE_DELAY else with_value)(problem, name, values[run])
    return problem


def _delayed(problem: Problem, name: str, delay: float) -> Problem:
    *others, last = problem.pulses
    last = last.replace(start=last.start + delay, stop=last.stop + delay)
    kept = tuple(each for each in problem.per_run if each[0] != name)
    return problem.replace(pulses=[*others, last], per_run=kept)


def as_scan(problems: Sequence[Problem], runs: int) -> Problem:
    """The longest of some problems, with so many runs for the parameters of each."""
    values = [parameter_values(problem) for problem in problems]
    columns = {name: [own[name] for own in values] for name in values[0]}
    varied = {k: [v for v in c for _ in range(runs)] for k, c in columns.items() if len({*c}) > 1}
    longest = max(problems, key=lambda problem: problem.t_final)
    return longest.replace(per_run=varied) if varied else longest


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
    if p.photoperiod is not None and p.photoperiod > p.light_period:
        raise InputError(
            f"--photoperiod {p.photoperiod:g} is longer than --light-period {p.light_period:g}. "
            "Both are lengths of time"
        )
    shortest = min(season.period for season in light_cycle(p).seasons)
    if is_lit(p) and 2 * p.t_final / shortest > limits.SWITCHES:
        raise InputError(
            f"The light would switch more than {limits.SWITCHES:,} times. "
            "Raise --light-period or lower --t-final"
        )


def _check_spread(p: Problem) -> None:
    known = [name for name, value in parameter_values(p).items() if value is not None]
    given = {name: Spread.of(each) for name, each in p.spread}
    if "tau" in given and not isinstance(p.model, Model) and p.tau_spread:
        raise InputError("--tau-spread and --spread tau both say how τ differs. Keep one")
    for name, spread in (spreads(p) | given).items():
        own_flag = name == "tau" and not (isinstance(p.model, Model) or spread.adds)
        label, most = ("--tau-spread", 0.5) if own_flag else (f"--spread {name}", _WIDEST_SPREAD)
        if name not in known:
            raise InputError(f"--spread: {_no_parameter(p, name, known)}")
        if (width := spread.width) < 0 or (width > most and not spread.adds):
            raise InputError(
                f"{label}: {width:g} is {'negative' if width < 0 else f'above {most:g}'}. It is "
                f"{spread.meaning}"
            )


def _check_strength(p: Problem) -> None:
    """The rows of `coupling` weight the means, and their sums multiply a parameter."""
    if not any(abs(sum(row) - 1) > 1e-9 for row in p.coupling or ()):
        return
    if isinstance(p.model, Model) and not p.model.strength:
        raise InputError(
            f"coupling: the sums of its rows multiply a parameter, and {p.model.name} names none. "
            'Add a line such as strength = "K" to the model, or make each row sum to 1'
        )
    if isinstance(p.model, UserModel) and p.model.graph and "p.K" not in p.model.graph.inputs():
        warn(
            "The sums of the rows of coupling multiply K, which this drift does not read, so they "
            "do not count. Use p.K as the strength of the coupling."
        )


def _check_size(p: Problem) -> None:
    if p.system_size is not None:
        raise InputError(
            "--system-size sets the noise of reactions, and the paper's model has none. Set --D, "
            "or give --model an SBML file"
        )
    if isinstance(p.model, Model) and (name := p.model.langevin):
        tables = [p.parameters, *(e.values for e in p.populations)]
        tables += [values for _, _, values in settings_in_time(p)]
        sizes = [dict(values).get(name, math.inf) for values in tables]
        if (least := min(*sizes, *dict(p.per_run).get(name, [math.inf]))) <= 0:
            raise InputError(f"--system-size {least:g} must be above 0: it counts molecules")


def _check_light(p: Problem) -> None:
    if isinstance(p.model, Model) and not p.model.reads(LIGHT) and receives_light(p):
        raise InputError(
            f"{'--light' if is_lit(p) else 'Light'} would do nothing, since no formula of "
            f"{p.model.name} reads `light`. Put it into a drift, for example with `base` and [add]"
        )
    unit = time_unit(p)
    if is_lit(p) and not units.per_hour(unit) and "light_period" not in p.model_fields_set:
        if unit != units.ARBITRARY:
            raise InputError(
                f"A day has no known length in the time_unit {unit!r:.40}. Give --light-period in "
                f"that unit, or use one of {units.KNOWN}, or a multiple such as 30 min"
            )
        warn(
            f"The model's time has no unit, and the light cycle lasts {p.light_period:g} of it. "
            "Set that length with --light-period."
        )


def _check_model(p: Problem) -> None:
    for name, _ in p.parameters:
        if isinstance(p.model, str):
            raise InputError(f"--param {name} is for a model of your own. Add --model, or drop it")
        if name in Problem.model_fields.keys() - _NEWER or not name.isidentifier():
            raise InputError(f"--param {name}: use a plain name that no built-in setting has")
    if isinstance(p.model, UserModel) and (graph := p.model.graph):
        given = [name for name, value in parameter_values(p).items() if value is not None]
        inputs = {TIME, *SPECIES, *(f"mean.{k}" for k in SPECIES), *(f"p.{k}" for k in given)}
        if missing := sorted(graph.inputs() - inputs):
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
    for _, population, _ in settings_in_time(p):
        if population is not None and population not in names:
            raise unknown("population", population, names)


def _check_values(p: Problem) -> None:
    known = parameter_values(p)
    entries = [(f"population {entry.name}", entry.values) for entry in p.populations]
    entries += [(label, values) for label, _, values in settings_in_time(p)]
    arrays = [each for each in p.per_run if each[0] != PULSE_DELAY or not p.pulses]
    for name, column in arrays:
        group, _, own = name.rpartition(".")
        own = own if group in [entry.name for entry in p.populations] else name
        entries += [("an array", ((own, end(column)),)) for end in (min, max)]
    for label, values in entries:
        with reading(label):
            for name, value in values:
                if name in OF_THE_CYCLE and name not in known:
                    raise InputError(f"only a --change for all populations can set {name}")
                if name not in known:
                    raise _no_parameter(p, name, list(known))
                if known[name] is None:
                    raise InputError(f"set {name} for the whole problem too")
                if isinstance(p.model, Model):
                    overrides.check_size(p.model, name, value)
                elif name in Parameters.model_fields:
                    Parameters(**{name: value})
