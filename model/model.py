"""What one neuron does."""

import functools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_serializer, model_validator

from ..base import InputError, limits, unknown, warn
from ..base.config import config_text, settings_of
from ..base.shielding import shielded
from ..base.validation import NonNegative, Part, reading
from ..data import units
from ..formula.tracing import Tracer
from . import entries, library, scope
from .events import Event, check_events, formulas_of
from .interactions import Interactions
from .reactions import Reaction, rates_of, traffic_of
from .scope import LIGHT, Scope
from .variables import Variable, constants, variables

_SBML = re.compile(r"(?i)\.(?:(?:xml|sbml)(?:\.(?:gz|bz2))?|(?:(?:xml|sbml|omex)\.)?zip|omex)$")
# One of these begins a line of any model file, however faulty. No other file is quoted in an error.
_MODEL_LINE = re.compile(
    r"(?im)^[ \t\[\"'“]*(?:variables?|parameters|define|drift|noise|reactions|add|initial|base"
    r"|events|common_noise)"
    r"[ \t\"'”]*[\].=:]"
)
LATER_TABLES = ("derived", "compartments")  # which models that were stored earlier lack
LANGEVIN_VOLUME = "langevin.volume"
_STORED_IF_SET = (
    *("reactions", "volume", "langevin", "initial", "labels", "events", "period", "common_noise"),
    *LATER_TABLES,
)


class Model(Part):
    """Named variables that follow dX = drift dt + noise dW, in Itô's sense.

    A formula is text such as "a - x + K * (mean(x) - x)", or a plain Python function whose
    arguments are named after what it reads. docs/models.md has the details.

    Args:
        variables: The state of one cell. Give each variable its start, as in {"x": 1}, or its
            settings: start, sd, min, max, period and direction.
        parameters: Numbers by name, which formulas may read and runs may vary.
        define: Formulas by name, for use in other formulas.
        drift: The rate of change of each variable: a formula for each, or one function for all.
        noise: For each variable, the factor of its own dW. An entry that is itself a table of
            variables is one dW that those variables share.
        common_noise: As `noise`, but each dW is the same for all cells of a network. A list of
            formulas gives a variable several that are independent.
        observe: The definitions whose network means are saved in a result.
        reactions: For each reaction, its `rate`, its `changes` of the variables, and whether it is
            `reversible`. Each change times the rate is added to that variable's drift.
        events: For each event, the condition `when` it fires, and the new values that it then
            `set`s, as in {"divide": {"when": "M > 2", "set": {"M": "M / 2"}}}.
        system_size: The number of molecules in one unit of concentration in `volume`. Giving it
            adds chemical Langevin noise to the reactions, and a wall at 0 to what they change.
        volume: The volume to which `system_size` refers, as a number or a formula.
        langevin: The name of the parameter that holds the system size. `system_size` sets it, so
            give it only to use a parameter that the model already has.
        initial: Starts that are formulas of the parameters and of other starts.
        derived: Parameters that are formulas of others, until they are given a value.
        compartments: For each concentration, the size of its compartment. When a change alters
            that size, the amount is kept.
        labels: Longer names, which `info` shows and which settings accept.
        base: A model, a file or the name of a library model to start from. The other arguments
            add to its tables, or replace their entries.
        add: Terms to add to the drifts, by variable.
        name: What the model is called in messages and results.
        source: Where the model was published.
        time_unit: The unit of every time and rate, such as "h" or "min". Nothing is converted: the
            unit labels results, and sets the length of a day.
        time_scale: The name of a parameter that says how long one unit of the formulas' time lasts.
        period: The length of a cycle in the formulas' time. If it is given, the `time_scale` says
            how long that cycle lasts instead. Giving `tau` to a problem sets both.
        strength: The name of the parameter that the row sums of a coupling matrix multiply.

    Returns:
        A checked model that cannot be changed. Pass it to any command as `model=`, and use
        `replace` for a variant.

    Example:
        >>> model = mfclock.Model(variables={"x": 1}, drift={"x": "-x"}, noise={"x": "0.1 * x"})
        >>> round(float(mfclock.simulate(model=model).means[-1, 0]), 2)
        0.37
    """

    name: str = "model"
    source: str = ""
    time_unit: Annotated[str, BeforeValidator(units.symbol)] = units.HOURS
    time_scale: str = ""
    strength: str = ""
    observe: tuple[str, ...] = ()
    variables: Annotated[dict[str, Variable], BeforeValidator(variables)]
    parameters: Annotated[dict[str, float], BeforeValidator(constants)]
    define: dict[str, str]
    drift: dict[str, str]
    noise: dict[str, str | dict[str, str]]
    common_noise: dict[str, str | tuple[str, ...] | dict[str, str]] = {}  # noqa: RUF012
    reactions: dict[str, Reaction] = {}  # noqa: RUF012
    volume: str = "1"
    langevin: str = ""
    initial: dict[str, str] = {}  # noqa: RUF012
    labels: dict[str, str] = {}  # noqa: RUF012
    derived: dict[str, str] = {}  # noqa: RUF012
    compartments: dict[str, str] = {}  # noqa: RUF012
    events: dict[str, Event] = {}  # noqa: RUF012
    period: NonNegative | None = None  # 0 until it has been measured

    def __init__(self, /, *, base: "Model | str | PathLike[str] | None" = None, **settings: Any):
        for key in settings:
            if key not in _keys():
                raise unknown("setting", key, _keys())
        parent = base if isinstance(base, Model | None) else Model.read(base)
        super().__init__(**entries.merged(parent._as_base() if parent else {}, settings))
        stated = {*(settings.get("parameters") or ()), *(settings.get("define") or ())}
        self.warn_of_stray_size(stated)

    def _as_base(self) -> dict[str, Any]:
        """With what its reactions know and do not store."""
        return self.model_dump() | {"reactions": {k: dict(v) for k, v in self.reactions.items()}}

    @classmethod
    def read(cls, path: "str | PathLike[str]") -> "Model":
        """Read a model from a file, or from the library.

        Args:
            path: A model file in TOML, an SBML file or archive, or the name of a library model.

        Returns:
            The model. A warning names anything in the file that was assumed or left out.
        """
        return _read(str(path), Path(), (), timed=False)

    def replace(self, **settings: Any) -> Self:
        """Make a variant of this model.

        Args:
            **settings: Any arguments of `Model` but `base`. The entries of a table are added to
                this model's, or take the place of those with the same names.

        Returns:
            The new model. This one stays as it is.
        """
        return type(self)(base=self, **settings)

    @model_serializer(mode="wrap")
    def _stored(self, handler: Any) -> Any:
        unset = [k for k in _STORED_IF_SET if getattr(self, k) == Model.model_fields[k].default]
        return {key: value for key, value in handler(self).items() if key not in unset}

    @functools.cached_property
    def definitions(self) -> dict[str, str]:
        """Those of `define`, with rate.NAME and start.NAME for each variable, and what the noise
        of reactions needs."""
        found = self.define | rates_of(self.drift, self.reactions)
        found |= {f"start.{name}": repr(each.centre) for name, each in self.variables.items()}
        if self.langevin:
            found |= traffic_of(self.reactions, self.variables, self.parameters, found)
            found[LANGEVIN_VOLUME] = self.volume
        return found

    @functools.cached_property
    def _text(self) -> str:
        return self.model_dump_json()

    @functools.cached_property
    def _structure(self) -> str:
        """Equal for models that differ only in the values of their parameters."""
        return repr((self.model_dump_json(exclude={"parameters"}), [*self.parameters]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    @property
    def names(self) -> list[str]:
        """Those of its variables, parameters and definitions, in that order."""
        return [*self.variables, *self.parameters, *self.define]

    @property
    def noise_terms(self) -> list[tuple[str, int, str]]:
        """(variable, channel, formula). A variable's own channel has its number."""
        order, terms = list(self.variables), []
        shared = [name for name, entry in self.noise.items() if isinstance(entry, dict)]
        for name, entry in self.noise.items():
            if isinstance(entry, str):
                terms.append((name, order.index(name), entry))
            else:
                terms += [(v, len(order) + shared.index(name), text) for v, text in entry.items()]
        firing = [(name, each) for name, each in self.reactions.items() if self.langevin]
        for channel, (name, reaction) in enumerate(firing, len(order) + len(shared)):
            size = f"sqrt(traffic.{name}) * sqrt({LANGEVIN_VOLUME} / {self.langevin})"
            terms += [(v, channel, f"({text}) * {size}") for v, text in reaction.changes.items()]
        for channel, entry in enumerate(self._common_channels, self.own_channels):
            terms += [(v, channel, text) for v, text in entry.items()]
        return sorted(terms, key=lambda term: term[1])

    @property
    def own_channels(self) -> int:
        """The number of channels in which each cell has its own noise. The common ones follow."""
        shared = sum(isinstance(entry, dict) for entry in self.noise.values())
        return len(self.variables) + shared + len(self.reactions) * bool(self.langevin)

    @property
    def _common_channels(self) -> list[dict[str, str]]:
        found = []
        for name, entry in self.common_noise.items():
            texts = [entry] if isinstance(entry, str) else entry
            found += [entry] if isinstance(entry, dict) else [{name: text} for text in texts]
        return found

    @property
    def dynamics(self) -> dict[str, str]:
        """The drifts in order, then the noise terms, each under a label for errors."""
        drifts = {f"drift: {name}": self.definitions[f"rate.{name}"] for name in self.variables}
        own = self.own_channels
        return drifts | {
            f"noise: {name}" + f" in channel {k - len(drifts) + 1}" * (k >= len(drifts))
            if k < own
            else f"common_noise: {name} in channel {k - own + 1}": text
            for name, k, text in self.noise_terms
        }

    def reads(self, name: str) -> bool:
        """Tell whether the drifts, the noise or the observables depend on a name.

        Args:
            name: A variable, a parameter or a definition, or `t` or `light`.

        Returns:
            True if one of their formulas reads it, directly or through definitions.
        """
        return name in self._names_read

    @functools.cached_property
    def _names_read(self) -> set[str]:
        return scope.reach(self._running, self.definitions)

    @property
    def _running(self) -> list[str]:
        return [*self.dynamics.values(), *self.observe, *formulas_of(self.events).values()]

    @functools.cached_property
    def still(self) -> set[str]:
        """The variables that only an event can move."""
        moved = {name for name, _, _ in self.noise_terms}
        rates = {name: self.definitions[f"rate.{name}"] for name in self.variables}
        return {name for name, rate in rates.items() if rate in ("0", "0.0")} - moved

    def _read_by(self, formulas: Iterable[str]) -> set[str]:
        whole = self.definitions | self.derived | {f"p.{name}": name for name in self.parameters}
        return scope.reach(formulas, whole)

    @functools.cached_property
    def in_motion(self) -> set[str]:
        """The names on which a run depends once it has started."""
        roots = [*self._running, *self.compartments.values()]
        return self._read_by([*roots, *filter(None, [self.time_scale])])

    @functools.cached_property
    def in_use(self) -> set[str]:
        """The same, with those that its start reads."""
        return self.in_motion | self._read_by(self.initial.values())

    def moving_in(self, formula: str) -> list[str]:
        """Find what keeps a formula from being constant during a run.

        Args:
            formula: Text in the names of this model, such as "k * x".

        Returns:
            The sorted names of the variables, rates, time, light and targets of events that it
            reads, directly or through definitions. The list is empty for a constant.
        """
        moving = {*self.variables, scope.GLOBAL_TIME, *({scope.TIME, LIGHT} - {*self.names})}
        moving |= {name for event in self.events.values() for name in event.set}
        read = self._read_by([formula])
        return sorted(name for name in read if name in moving or name.startswith("rate."))

    def warn_of_stray_size(self, names: Collection[str]) -> None:
        """Warn if `system_size` is a parameter or definition that no formula reads.

        That happens to a line that is added at the end of a file, and so lands in its last table.

        Args:
            names: The parameters and definitions among which to look for it.

        Returns:
            None. Its only effect is the warning.
        """
        if (name := entries.SYSTEM_SIZE) in names and name not in self.in_use:
            warn(
                f"{self.name}: {name} stands among its parameters or definitions, where no formula "
                "reads it, so it adds no noise. Put it above the first [table] of the model's "
                "file, or give --system-size."
            )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_model(self)
        return self


def _keys() -> list[str]:
    return [*Model.model_fields, "base", "add", entries.SYSTEM_SIZE]


def is_model_file(path: str | Path) -> bool:
    """By its name."""
    return Path(path).suffix.lower() == ".toml" or bool(_SBML.search(Path(path).name))


def _read(reference: str, folder: Path, readers: tuple[Path, ...], *, timed: bool) -> Model:
    """`timed` tells whether one of the files that build on this one names the unit of time."""
    path = library.path_of(reference) or folder / Path(reference).expanduser()
    if _SBML.search(path.name):
        return _read_sbml(path, timed=timed)
    if ".py" in path.suffix:
        raise InputError(f"{path} is not a model file. Give one in TOML or SBML.")
    if not path.suffix and not path.exists():
        raise unknown("model", reference, library.names())
    if path.resolve() in readers or len(readers) > limits.BASES:
        raise InputError(f"{path} is its own base, or is over {limits.BASES} bases deep.")
    with reading(str(path)):
        if not _MODEL_LINE.search(text := config_text(path)) and text.strip():
            raise InputError(
                "is not a model file: it has neither [variables] nor a base. Give a model in TOML, "
                "or an SBML file whose name ends in .xml"
            )
        settings = settings_of(text, _keys(), "[variables] and x = { start = 1 }")
        if "base" in settings:
            with reading("base"):
                base, timed = str(settings["base"]), timed or "time_unit" in settings
                settings["base"] = _read(base, path.parent, (*readers, path.resolve()), timed=timed)
        model = Model(**{"name": path.stem} | settings)
    for remark in _remarks(model, settings, is_base=bool(readers)):
        warn(f"{path}: {remark}")
    return model


def _remarks(model: Model, settings: Mapping[str, Any], *, is_base: bool) -> Iterator[str]:
    """On what a file says that may not do what its writer meant."""
    for micro, mu in scope.twins(model.names):
        yield (
            f"{micro} with the micro sign and {mu} with the Greek letter look alike, but are two "
            "names with values of their own. If you mean one, copy it over the other."
        )
    for name in sorted({*settings.get("labels", ())} - {*model.names}):
        yield f"[labels] has {name}, which the model lacks. Put a setting above the first table."
    if (base := settings.get("base")) is None:
        return
    added = {*settings.get("parameters", ())} - {*base.names, entries.SYSTEM_SIZE}
    for name in sorted(set() if is_base else added - model.in_use):
        meant = [key for key, label in base.labels.items() if label == name]
        hint = f"It is the label of {meant[0]}, so write that." if meant else "Check its spelling."
        yield f"The parameter {name} has no effect: it is new, and no formula reads it. {hint}"
    for size in sorted({*model.compartments.values()} & {*settings.get("define", ())}):
        if model.moving_in(size):
            yield (
                f"The compartment {size} now varies, but its concentrations are not diluted, so "
                "amounts are not kept. Use --change, or give it a rule in the SBML file."
            )


def _read_sbml(path: Path, *, timed: bool) -> Model:
    shielded(__import__, "libsbml")  # whose import swallows a Ctrl-C
    from .sbml import settings_in

    with reading(str(path)):
        settings, remarks = settings_in(path)
        model = Model(**{"name": _SBML.sub("", path.name)} | settings)
    if not (timed or "time_unit" in settings):
        remarks.append(
            "It names no unit of time, so hours are assumed. For another, write a model file with "
            '`base` and a line such as time_unit = "s".'
        )
    for remark in remarks:
        warn(f"{path}: {remark}")
    return model


@functools.lru_cache(maxsize=64)
def _passed(_structure: str) -> list[bool]:
    return []


def _check_model(model: Model) -> None:
    """Each copy of a problem, and each point of a sweep, would check its model again."""
    if not (passed := _passed(model._structure)):
        _check_structure(model)
        passed.append(True)


def _check_structure(model: Model) -> None:
    scope.check_names(
        {"variables": model.variables, "parameters": model.parameters, "define": model.define}
    )
    _check_tables(model)
    known = dict.fromkeys(model.names)
    known |= {f"{kind}.{name}": None for kind in ("rate", "start") for name in model.variables}
    formulas = {f"define: {name}": text for name, text in model.define.items()}
    formulas |= {f"drift: {name}": text for name, text in model.drift.items()}
    formulas |= {f"compartments: {name}": text for name, text in model.compartments.items()}
    formulas |= {"volume": model.volume} | {
        f"reactions: {name}: changes: {variable}": text
        for name, reaction in model.reactions.items()
        for variable, text in reaction.changes.items()
    }
    _check_formulas(model, formulas | formulas_of(model.events), known)
    _check_formulas(model, model.dynamics, known | model.definitions)
    _check_means(model, formulas | model.dynamics)
    check_events(model)
    for name, text in model.derived.items():
        for moving in model.moving_in(text):
            raise InputError(
                f"derived: {name} reads {moving}, so it is no constant. Put it under [define]"
            )


def _check_formulas(model: Model, formulas: Mapping[str, str], known: Mapping[str, Any]) -> None:
    for label, text in formulas.items():
        with reading(label):
            scope.check_formula(text, known, model.parameters)


def _check_tables(model: Model) -> None:
    shared = {name: entry for name, entry in model.noise.items() if isinstance(entry, dict)}
    channels = model.own_channels - len(model.variables) + len(model._common_channels)
    if len(model.variables) > limits.VARIABLES or channels > limits.CHANNELS:
        raise InputError(
            f"The model has {len(model.variables)} variables and {channels} shared channels of "
            f"noise. The limits are {limits.VARIABLES} and {limits.CHANNELS}"
        )
    references: Mapping[str, tuple[Any, str, Any]] = {
        "drift": (model.drift, "variable", model.variables),
        "noise": ([k for k in model.noise if k not in shared], "variable", model.variables),
        **{f"noise: {k}": (entry, "variable", model.variables) for k, entry in shared.items()},
        "common_noise": (
            [k for c in model._common_channels for k in c],
            "variable",
            model.variables,
        ),
        "observe": (model.observe, "definition", model.define | model.variables | model.parameters),
        "reactions": (model.reactions, "rate", model.define | model.parameters),
        **{
            f"reactions: {k}": (v.changes, "variable", model.variables)
            for k, v in model.reactions.items()
        },
        "compartments": (model.compartments, "name", dict.fromkeys(model.names)),
        "langevin": (filter(None, [model.langevin]), "parameter", model.parameters),
        "time_scale": (filter(None, [model.time_scale]), "parameter", model.parameters),
        "strength": (filter(None, [model.strength]), "parameter", model.parameters),
    }
    for label, (names, what, known) in references.items():
        for name in names:
            if name not in known:
                raise InputError(f"{label}: {unknown(what, name, known)}")
    for name in model.variables:
        if name not in model.drift:
            raise InputError(f'drift: {name} has none. Give it one, or write {name} = "0"')
        stem, _, ending = name.rpartition("_")
        if ending in ("stderr", "error") and stem in model.variables:
            raise InputError(f"variables: results use {name} for the error of {stem}. Rename it")


def _check_means(model: Model, formulas: Mapping[str, str]) -> None:
    tracer = Tracer()
    own = {name: tracer.input(f"own.{name}") for name in model.variables}
    parameters = {name: tracer.input(f"p.{name}") for name in (LIGHT, *model.parameters)}
    terms = Interactions(tracer, [f"own.{name}" for name in own], (), scope.GLOBAL_TIME)
    time = tracer.input(scope.GLOBAL_TIME)
    evaluator = Scope(own, parameters, model.definitions, time, **terms.operations)
    values = dict(zip(formulas, evaluator.values(formulas), strict=True))
    observed = {f"observe: {name}": name for name in model.observe}
    values |= zip(observed, evaluator.values(observed), strict=True)
    terms.check({label: values[label] for label in (*model.dynamics, *observed)})
    tracer.graph([values[label] for label in formulas])  # which refuses one that is too large
