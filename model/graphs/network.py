"""The graph of a problem: one that was given, or the rule by which one is drawn."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from ...base import InputError, parsing, unknown, warn
from ...base.validation import NonNegative, Part, between, reading
from .. import structure
from .generated import KINDS, LATTICE, RANDOM, SMALL_WORLD, drawn, lattice_shape
from .options import SETTINGS, Options
from .wiring import Wiring, check_size

GIVEN = "given"
VARIED = ("degree", "rewire")
_CHANGED = "its edges are missing or changed. Give the graph itself"
_USUAL: dict[str, dict[str, Any]] = {
    LATTICE: {"degree": 4},
    "ring": {"degree": 2},
    SMALL_WORLD: {"degree": 10, "rewire": 0.1},
}


class Network(Part):
    kind: str
    degree: NonNegative | None = None
    rewire: NonNegative | None = None
    seed: Annotated[int, between(0, 2**64 - 1)] | None = None  # if not that of the noise
    directed: bool = False
    drawn_for: tuple[int, int] | None = None  # N and the seed, once a command has set them
    given: Any = Field(default=None, exclude=True, repr=False)

    def __init__(self, /, *, digest: str | None = None, **settings: Any) -> None:
        """`digest` is stored in place of a given graph's edges."""
        super().__init__(**settings)
        if digest is not None and (self.given is None or self.given.digest != digest):
            raise InputError(f"{_CHANGED}.")

    @model_serializer(mode="wrap")
    def _stored(self, handler: Any) -> Any:
        stored = handler(self) | {"digest": self.given and self.given.digest}
        return {key: value for key, value in stored.items() if value is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == GIVEN:
            if not isinstance(self.given, Wiring):
                raise InputError(_CHANGED)
            return self
        if self.kind not in KINDS or self.degree is None:
            raise unknown("kind of graph", self.kind, KINDS)
        if self.kind == LATTICE and self.degree not in (4, 8):
            raise InputError(
                f"a lattice has the degree 4, or 8 with diagonals, not {self.degree:g}"
            )
        if self.kind != RANDOM and (self.degree % 2 or not self.degree):
            raise InputError(
                f"the degree of a {self.kind} graph is 2, 4, 6, …, not {self.degree:g}"
            )
        if self.rewire is not None and (self.kind != SMALL_WORLD or self.rewire > 1):
            raise InputError("rewire is a chance from 0 to 1, for a small-world graph")
        if self.directed and self.kind != RANDOM:
            raise InputError("of generated graphs, only random ones are directed. Drop --directed")
        if self.drawn_for:
            check_size(N := self.drawn_for[0], self.links)
            if self.degree >= N:
                raise InputError(
                    f"the degree {self.degree:g} needs more than {N} neurons. Raise --N"
                )
            if self.kind == LATTICE:
                lattice_shape(N)
        return self

    @property
    def N(self) -> int | None:
        return self.given.N if self.given else self.drawn_for and self.drawn_for[0]

    @property
    def links(self) -> float:
        """About how many entries its matrix has."""
        return float(self.given.matrix.nnz if self.given else (self.N or 0) * (self.degree or 0))

    def sized(self, N: int, seed: int) -> Self:
        with reading("--network"):
            return self if self.given else self.replace(drawn_for=(N, seed))

    def wiring(self, N: int | None = None) -> Wiring:
        """For another size than its own, a stand-in."""
        whole: Wiring = self.given or _drawn(self)
        return whole if N in (None, whole.N) else whole.thinned(N or 0)


@functools.lru_cache(maxsize=4)
def _drawn(network: Network) -> Wiring:
    assert network.drawn_for and network.degree is not None
    N, seed = network.drawn_for
    seed = seed if network.seed is None else network.seed
    return drawn(network.kind, N, network.degree, network.rewire or 0.0, seed, network.directed)


def is_rule(value: object) -> bool:
    """Whether it names a kind of graph, and not a file."""
    return isinstance(value, str) and bool(re.fullmatch(r"\s*[a-zA-Z_ -]{2,}(:[^/\\]*)?", value))


def _of_rule(text: str, directed: bool) -> Network:
    name, _, rest = text.partition(":")
    if (kind := re.sub(r"[_ ]", "-", name.strip().lower())) not in KINDS:
        raise InputError(f"{unknown('kind of graph', name, KINDS)} Give a file with its ending")
    options = dict(structure.assignments(rest, f"{kind}:degree=4")) if rest.strip() else {}
    for key in options.keys() - {*VARIED, "seed"}:
        raise unknown("option", key, [*VARIED, "seed"])
    return Network(kind=kind, directed=directed, **_USUAL.get(kind, {"degree": 10}) | options)


def _given(wiring: Wiring) -> Network:
    return Network(kind=GIVEN, directed=wiring.directed, given=wiring)


def _adjusted(wiring: Wiring, options: Options, name: str) -> Wiring:
    """With the options that concern any graph, and with the warnings that reading it raised."""
    matrix, notes = wiring.matrix, options.warnings
    if options.unweighted:
        matrix = matrix.astype(bool).astype(float)
    if options.transpose:
        matrix = matrix.T.tocsr()
    if not wiring.directed:
        for flag in {"directed", "transpose"}.intersection(options.given):
            notes.append(f"--{flag} has no effect, since each edge of this graph goes both ways.")
    for note in notes:
        warn(f"{name}: {note}")
    return replace(wiring, matrix=matrix, origin=" ".join([wiring.origin, *notes]))


def _changed(network: Network, options: Options) -> Network:
    """One that has been read or drawn already."""
    later = [name for name in options.given if name != "directed"]
    if later and not network.given:
        raise InputError(f"--{later[0]} is for a graph of your own, not a generated one. Drop it")
    if later or (options.directed and network.given and not network.directed):
        raise InputError(
            f"it has been read already. Give the file again, with --{(later or ['directed'])[0]}"
        )
    return network.replace(directed=True) if options.directed else network


def network_of(value: Any, options: Options | None = None) -> Network:
    options = options or Options()
    if isinstance(value, Mapping):
        value = Network(**value)
    if is_rule(value):
        value = _of_rule(value, options.directed)
    if isinstance(value, Network):
        return _changed(value, options)
    from .files import wiring_of

    name = str(value) if isinstance(value, str | PathLike) else "The graph"
    return _given(_adjusted(wiring_of(value, options), options, name))


def _assigned(wiring: Wiring, entries: list[Any]) -> Wiring:
    """One population may go without `nodes`, and has the rest."""
    numbers = {unicodedata.normalize("NFC", label): k for k, label in enumerate(wiring.labels())}
    unpadded = {str(int(label)): label for label in numbers if label.isdecimal()}
    groups, rest = np.full(wiring.N, "", object), []
    for entry in map(dict, entries):
        if "nodes" not in entry:
            rest.append(str(entry.get("name")))
        for given in parsing.items(entry.get("nodes", ())):
            node = unicodedata.normalize("NFC", str(given))
            node = node if node in numbers else unpadded.get(node, node)
            if node not in numbers:
                raise unknown("node", node, numbers)
            if groups[numbers[node]]:
                raise InputError(f"the node {node} is listed twice. Give it one population")
            groups[numbers[node]] = str(entry.get("name"))
    if len(rest) > 1 or not (rest or groups.all()):
        raise InputError("list all nodes, or leave just one population without `nodes`")
    groups[groups == ""] = "".join(rest)
    return replace(wiring, groups=groups.astype(str))


def _populations(groups: Any, entries: list[Any]) -> list[Any]:
    """With the sizes that the nodes give them."""
    counts = Counter(sorted(groups.tolist()))
    found = []
    for entry in entries or [{"name": name} for name in counts]:
        own = {key: value for key, value in dict(entry).items() if key != "nodes"}
        if not (count := counts.pop(str(own.get("name")), 0)):
            raise InputError(f"{own.get('name')} has no nodes in the graph. Give it some")
        if parsing.number(own.get("size", 1)) not in (1, count):
            raise InputError(f"{own['name']} has {count} nodes, which set its size. Drop `size`")
        found.append(own | {"size": count})
    if counts:
        raise InputError(f"the graph also has nodes in {next(iter(counts))}. Add that population")
    return found


def with_network(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of a problem, with how to read a graph and the populations' `nodes` taken in."""
    settings = {name: value for name, value in given.items() if name not in SETTINGS}
    value, options = settings.pop("network", None), Options.of(given)
    if value is None:
        for name in options.given:
            raise InputError(f"--{name} is for a graph. Add --network, or drop it.")
        return settings
    with reading("--network"):
        network = network_of(value, options)
    if settings.get("coupling") is not None:
        raise InputError(
            "coupling and --network both say which cells are coupled. Drop coupling: weight the "
            "edges, and give each population its own strength."
        )
    entries = structure.as_list(settings.get("populations", ()))
    if not all(isinstance(entry, Mapping | Part) for entry in entries):
        return settings | {"network": network}  # they are refused later
    with reading("populations"):
        if any("nodes" in dict(entry) for entry in entries):
            if not network.given:
                raise InputError("`nodes` is for a given graph. A generated one is cut by `size`")
            network = _given(_assigned(network.given, entries))
        if network.given and network.given.groups is not None:
            settings["populations"] = _populations(network.given.groups, entries)
    return settings | {"network": network}
