"""The CPU kernel that draws the neurons at time 0."""

from ....formula.arithmetic import minimum, where, wrapped
from ....kernels.code import Code, Memory, Team
from ....kernels.lanes import Lanes
from ...initial.laws import FLAT, NORMAL, InitialLaw
from ...rng.stream import LANES
from .noise import NoiseWriter

_STRIP = 1024


def write_start(
    code: Code,
    team: Team,
    state: Memory,
    kinds: Memory,
    laws: Memory,
    seed: Memory,
    first_run: Lanes,
) -> None:
    """`kinds` has the whole numbers of each `InitialLaw`, and `laws` the rest."""
    code.computes_in(state.kind)
    noise = NoiseWriter(code, seed.row(2), state.kind, _STRIP)
    normals, strips = code.scratch(state.kind, _STRIP), (state.shape[2] + _STRIP - 1) // _STRIP
    with (
        code.loop(*team.share(state.shape[0] * strips)) as task,
        code.loop(0, kinds.shape[0]) as row,
    ):
        run, first = task // strips, task % strips * _STRIP
        size, values = minimum(state.shape[2] - first, _STRIP), state[run, row]
        law = InitialLaw(*kinds[row].row(3), *laws[row].row(6))
        flat, normal = law.kind.apply("eq", law.kind, FLAT), law.kind.apply("eq", law.kind, NORMAL)
        attempt = code.variable(code.constant(0))
        done, again = code.variable(attempt.value < 0), code.variable(attempt.value < 0)
        with code.until(done):
            counter = law.step + attempt.value, first_run + run, law.stream
            noise.fill(normals, first, size, counter)
            done.value = ~flat | again.value
            with code.loop(0, size, LANES) as k:
                values.prefetch(first + k + _STRIP)
                old, drawn = values.load(first + k, LANES), normals.load(k, LANES)
                with code.when(normal):
                    kept = (old >= law.low) & (old <= law.high) & again.value
                    values[first + k] = new = where(kept, old, law.normal(drawn))
                    done.value &= ((new >= law.low) & (new <= law.high)).all()
                with code.when(flat):
                    values[first + k] = where(again.value, law.flat(old, drawn), drawn)
                with code.when(~flat & ~normal):
                    values[first + k] = law.log_normal(drawn)
            attempt.value += 1
            again.value = size > 0
        with code.when(law.period > 0), code.loop(0, size, LANES) as k:
            values[first + k] = wrapped(values.load(first + k, LANES), law.period)
        with code.when(law.tangent > 0), code.loop(0, size, LANES) as k:
            values[first + k] = law.lorentzian(values.load(first + k, LANES))
