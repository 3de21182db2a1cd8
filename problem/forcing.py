"""The parts of a system's formulas that depend on the time, and on no neuron's state."""

from collections.abc import Collection, Sequence

from ..formula.arithmetic import ARITY, Value, apply
from ..formula.graph import Graph
from ..formula.hoisting import Shared
from ..formula.intervals import Enclosure
from ..formula.tracing import Symbol, Tracer
from ..model.scope import TIME

READ_AT = "read.at"  # the column of a protocol's table that has the time for which it was read
JUMPS = "lt", "le", "eq", "floor"
_INSTANT = 1e-8  # of the time: for so long does t == 5 hold in an event's condition


def with_frozen_switches(graph: Graph, table_inputs: Collection[str]) -> Graph:
    """A switch in time takes its position from the table, and so keeps it through a whole piece of
    the protocol. A step that ends on a breakpoint then feels nothing of what lies beyond."""
    tracer, shared = Tracer(), {*table_inputs, TIME}
    live, frozen, changed = list[int](), list[int | None](), False
    for op, *args in graph.nodes:
        if op not in ARITY:
            live.append(tracer.symbol(op, *args).index)
            still = tracer.input(f"p.{READ_AT}").index if args[0] == TIME else live[-1]
            frozen.append(still if op == "const" or args[0] in shared else None)
            continue
        own = [frozen[arg] for arg in args]
        frozen.append(None if None in own else tracer.symbol(op, *own).index)
        live.append(tracer.symbol(op, *(live[arg] for arg in args)).index)
        if op in JUMPS and (position := frozen[-1]) is not None:
            live[-1], changed = position, changed or position != live[-1]
    return tracer.graph([Symbol(tracer, live[k]) for k in graph.outputs]) if changed else graph


def lasting_equality(shared: Shared, a: Value, b: Value) -> Value:
    """For a condition such as t == 48, which rounding might never meet."""
    tracer = shared.tracer
    a, b = tracer.number(a), tracer.number(b)
    if a.index != b.index and shared(a) and shared(b) and TIME in tracer.graph([a, b]).inputs():
        return abs(a - b) <= _INSTANT * abs(tracer.input(TIME))
    return apply("eq", a, b)


class Forcing:
    """Of some outputs of a graph. `known` are the inputs whose values are known in advance. With
    some `wanted`, only the parts that read one of those count.

    `switches` are whole-valued, and flip wherever a part jumps or has a corner. `terms` are the
    greatest parts, and `waves` their summands that vary between switches.
    """

    def __init__(
        self,
        graph: Graph,
        outputs: Sequence[int],
        known: Collection[str],
        wanted: Collection[str] = (),
    ) -> None:
        tracer, reads = Tracer(), list[set[str]]()
        for op, *args in graph.nodes:
            tracer.symbol(op, *args)
            leaf = {args[0]} if op == "input" else set()
            reads.append(set().union(*(reads[arg] for arg in args)) if op in ARITY else leaf)
        needed, allowed = graph.needed(*outputs) if outputs else {}, {*known, TIME}
        plain = [k for k in needed if reads[k] <= allowed]
        timed = {k for k in plain if TIME in reads[k] and (not wanted or reads[k] & {*wanted})}
        used = {a for k in needed.keys() - plain for a in Symbol(tracer, k).args_at}
        tops = sorted(timed & {*used, *(graph.outputs[k] for k in outputs)})
        switches, smooth = [], set[int]()
        for each in (Symbol(tracer, k) for k in plain):
            if each.index in timed and each.op in (*JUMPS, "abs"):
                switches.append((each.args[0] < 0 if each.op == "abs" else each).index)
            varies = smooth & {*each.args_at} or (not each.args and TIME in reads[each.index])
            smooth |= {each.index} if varies and each.op not in JUMPS else set()
        waves = [each for k in tops for each in _summands(Symbol(tracer, k), smooth & timed)]
        whole = Graph.model_construct(nodes=tuple(tracer.nodes), outputs=())
        self.switches, self.terms = Enclosure(whole, switches), Enclosure(whole, tops)
        self.waves = [Enclosure(whole, [k]) for k in sorted({*waves})]
        self._whole = whole
        self.reads = {name for k in plain for name in reads[k]} - {TIME}

    def some_switches(self, kept: Sequence[bool]) -> Enclosure:
        nodes = zip(self.switches.nodes, kept, strict=True)
        return Enclosure(self._whole, [node for node, is_kept in nodes if is_kept])


def _summands(top: Symbol, smooth: Collection[int]) -> set[int]:
    """So that a small pulse cannot hide on a large wave."""
    found, seen, waiting = set[int](), set[int](), [top]
    while waiting:
        if (each := waiting.pop()).index in seen or each.index not in smooth or not each.args:
            continue
        seen.add(each.index)
        varying = [k for k in each.args_at if k in smooth]
        is_scaled = each.op in ("mul", "truediv") and len(varying) == 1
        is_scaled &= each.op == "mul" or varying[0] == each.args_at[0]
        if is_scaled or each.op in ("add", "sub", "neg", "where"):
            waiting += each.args
        else:
            found.add(each.index)
            waiting += each.args if each.op == "mul" and len({*varying}) > 1 else ()
    return found
