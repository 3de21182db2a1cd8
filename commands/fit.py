"""`fit`: the parameters of a network that explain a recording, and whether any do."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from ..base import InputError, defaults, flag
from ..data import units
from ..data.recordings.wishes import Wishes
from ..inference.priors import EXAMPLE
from ..inference.settings import FitSettings, Recorded
from ..model.structure import assignments
from ..problem import Problem
from ..problem.overrides import warn_of_no_effect
from ..problem.spreads import Spread, stored_spreads
from ..runs.hardware import Hardware
from ..runs.options import RunOptions
from ..runs.output import spare
from .command import Command
from .keywords import Count, Dataset, Keywords, Number
from .recordings import recording_in


class _Fit(Command[FitSettings]):
    def parse(
        self, problem: Problem | None, keywords: Mapping[str, Any]
    ) -> tuple[Problem, FitSettings, Hardware, RunOptions]:
        """The recording is read first, with the keywords that say how."""
        own = {name: value for name, value in keywords.items() if name not in Wishes._fields}
        wishes = Wishes.of(**{name: keywords.get(name) for name in Wishes._fields})
        if (source := own.get("source")) is None:
            raise InputError("A fit needs a recording. Give it as `source`.")
        if own.get("free") is None or not len(own["free"]):
            raise InputError(f"A fit needs parameters to find. Name each, as in --free {EXAMPLE}.")
        spare(own.get("out"), source)
        recording, usual, _ = recording_in(source, wishes, own.get("variable"))
        if "run" in recording.dims:
            raise InputError("A fit takes one network. Simulate with --runs 1, or select one run.")
        hours = recording.time.values / (units.per_hour(unit := recording.time.attrs["units"]) or 1)
        own["source"] = Recorded(recording.assign_coords(time=("time", hours, {"units": "h"})))
        own["periods"] = own.get("periods") or [p / (units.per_hour(unit) or 1) for p in usual]
        parsed = super().parse(problem, own)
        _warn_of_overridden(parsed[1], own)
        return parsed

    def settle(
        self, problem: Problem, settings: FitSettings, hardware: Hardware, stored: Mapping[str, Any]
    ) -> tuple[FitSettings, Hardware, dict[str, Any]]:
        from ..inference.fit import precision_for

        settings, hardware, why = super().settle(problem, settings, hardware, stored)
        dtype = precision_for(problem, settings, hardware, stored.get("dtype"))
        return settings, hardware.replace(dtype=dtype), why


def _warn_of_overridden(settings: FitSettings, keywords: Mapping[str, Any]) -> None:
    given = {name for name, value in keywords.items() if value is not None}
    for name in sorted(given & {"t_final", "save_every"}):
        warn_of_no_effect(flag(name), "the recording has the times")
    given |= {name for name, _ in assignments(keywords.get("parameters") or (), "a=1")}
    laws = stored_spreads(keywords.get("spread") or ())
    given |= {f"{name}_spread" for name, each in laws if not Spread.of(each).adds}
    for prior, name in zip(settings.free, settings.vary, strict=True):
        if name in given & {*Problem.model_fields} or name in given - keywords.keys():
            warn_of_no_effect(f"The value given for {prior.name}", "that is free")


FIT = _Fit(
    "fit",
    FitSettings,
    "inference.fit",
    lambda _: "float32",
    one_graph=True,
    brownian="follows the same noise with two lengths of step, to choose one",
)


def fit(
    source: Any,
    problem: Problem | None = None,
    *,
    free: str | Sequence[str] | Mapping[str, Any] = (),
    simulations: Count = defaults.Fit.simulations,
    settle: Number = defaults.Fit.settle,
    variable: str | None = None,
    periods: str | tuple[float, float] | None = None,
    interval: float | str | None = None,
    signal: str | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    layout: str | None = None,
    N: Count | None = None,
    dt: Number | None = None,
    seed: Count = defaults.Fit.seed,
    method: str = defaults.Fit.method,
    reflection: str = defaults.Fit.reflection,
    **keywords: Unpack[Keywords],
) -> Dataset:
    """Find the parameters of a network that explain a recording, and check whether any do.

    Each series is taken for one cell, with an unknown gain, baseline, decay and measurement noise.
    The times of `pulses` and `changes` are on the recording's clock.

    Args:
        source: Anything that `read_recording` takes, or a result of `simulate` that has the paths
            of one run.
        problem: The `Problem` with the model, its protocol, and the parameters that are not fitted.
            Without one, it is the paper's network.
        free: The parameters to fit, each with the range in which it is sought. With "K=0:0.3", all
            values from 0 to 0.3 are equally likely beforehand. "D=1e-4:0.05:log" does the same for
            the logarithm, "spread.tau=0:0.1" frees a spread, and "core.K=0:1" the parameter of
            one population. Give a list, or a dictionary such as {"K": (0, 0.3)}.
        simulations: The number of networks to learn from.
        settle: The hours for which each network runs before the recording's time 0.
        variable: The variable or observable that was recorded. The default is the first variable.
        periods: The shortest and longest periods that the recording may have, as in `measure`.
        interval, signal, time, time_unit, layout: As in `read_recording`. So is `sheet`.
        N: The number of cells in the tissue, if the series are only some of them.
        dt: The time step. By default, pilot runs choose it.
        seed: A whole number below 2⁶⁴ that fixes the result.
        method: How a step is taken, "euler" or "heun", as in `simulate`.
        reflection: How walls act, "symmetrized" or "projection", as in `simulate`.
        **keywords: Any keyword of `Problem`, and the run keywords in `help(mfclock)`.

    Returns:
        A dataset with draws of the `posterior`. Over `parameter`, it has each one's `value`, its
        95% interval from `low` to `high`, and whether the recording `identified` it. `verdict` is
        "fits", "misfits" or "cannot tell", and `trusted` says whether the intervals hold.

    Example:
        >>> network = mfclock.Problem(model="poincare", t_final=120, save_every=1)
        >>> cells = mfclock.simulate(network, tau=25, N=20, runs=1, record="paths")
        >>> found = mfclock.fit(cells, network, free="tau=22:27", simulations=500)
        >>> round(found.value.item())
        25
    """
    given = locals()
    wishes = {name: given[name] for name in Wishes._fields if name in given}
    return FIT.given(given | {"keywords": wishes | dict(keywords)})
