"""`estimate`: the dry run of a command."""

from typing import Any

from ..base import PerformanceWarning, unknown, warn
from ..problem import Problem
from .command import QUADRATIC
from .registry import COMMANDS


def estimate(command: str, problem: Problem | None = None, **keywords: Any) -> dict[str, Any]:
    """Estimate the time, memory and disk space that a computation would need, without doing it.

    Args:
        command: "mc" for `simulate`, or "solve", "chaos", "convergence", "sweep", "hopf", "ode",
            "prc" or "fit". The last takes its recording as `source`.
        problem: The `Problem` to compute. Without one, it is the paper's network.
        **keywords: The keywords that you would give to that function.

    Returns:
        A dictionary with `seconds`, `memory_bytes` and `file_bytes`. The time comes from a short
        sample of the work, and is rough.
        With inputs or a recording, `read` says how their tables were read. With a mean over
        pairs, `pairs` says how it is taken.

    Example:
        >>> sorted(mfclock.estimate("mc", N=100, runs=10))
        ['file_bytes', 'memory_bytes', 'seconds']
    """
    if command not in COMMANDS:
        raise unknown("command", command, COMMANDS)
    problem, settings, hardware, options = COMMANDS[command].parse(problem, keywords)
    from ..runs.job import Job
    from ..runs.resources import require

    settings, hardware, _ = COMMANDS[command].settle(problem, settings, hardware, {})
    needs = COMMANDS[command].work.needs_of(problem, settings, Job(hardware))
    require(needs, options.out)
    found = {"seconds": needs.seconds(), "memory_bytes": needs.memory, "file_bytes": needs.disk}
    read = " ".join(filter(None, [settings.read, *(each.read for each in problem.inputs)]))
    if needs.is_quadratic:
        warn(QUADRATIC, PerformanceWarning)
    return found | {
        name: words for name, words in (("read", read), ("pairs", needs.pairs)) if words
    }
