"""The rhythm in each stretch between the changes of a run."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..problem.protocol import Piece
from ..problem.stretches import stretches
from ..timeseries.few_cycles import few_cycles
from .measures import DAMPED, LIGHT_MEASURES
from .network import Check, JudgedTrajectory, all_checked, rhythms_of
from .saved_moments import SavedMoments

_NUMBERS = "period", "period_error", "amplitude", "amplitude_error", "common_variance"
_OF_LIGHT = (*LIGHT_MEASURES[1:], "phase_angle_error")


def seen_stretches(recording: SavedMoments) -> list[Piece]:
    """Those that its times reach into."""
    first, last = recording.times[[0, -1]]
    return [each for each in stretches(recording.system) if each.start < last and each.stop > first]


def _numbers(judged: JudgedTrajectory) -> dict[str, float]:
    found, trajectory = judged.rhythm, judged.trajectory
    numbers = found.numbers | {"amplitude": (found["peak"] - found["trough"]) / 2}
    numbers["amplitude_error"] = (found["peak_error"] + found["trough_error"]) / 2
    if len(trajectory.times) > 2 and not (found.doubt or found.lasts):
        numbers["common_variance"] = trajectory.common_variance(
            *trajectory.times[trajectory.late][[0, -1]]
        )
        brief = few_cycles(trajectory.times, trajectory.x, trajectory.noise() + trajectory.floor)
        if brief:  # these say what the stretch shows, and not where it would settle
            kept = (
                ("period", "period_error") if found["period_error"] < brief["period_error"] else ()
            )
            numbers |= {name: value for name, value in brief.items() if name not in kept}
        elif found.verdict == DAMPED:
            numbers |= {
                "amplitude": trajectory.last_swing / 2,
                "amplitude_error": trajectory.noise(),
            }
    return numbers


def _row(
    recording: SavedMoments, index: int, checks: Sequence[Check], end: float
) -> dict[str, Any]:
    recording = recording.until(end)
    if not len(recording.times) or recording.stretch.stop != end:  # no time was saved in it
        return {"verdict": "undecided", "entrainment": "undecided"}
    judged, gaps = rhythms_of(recording), {"period": 0.0, "amplitude": 0.0}
    found, numbers = [each.rhythm for each in judged], _numbers(judged[index])
    for *pair, factor in checks:
        both = [rhythms_of(each.until(end)) for each in pair]
        found = all_checked(found, both, factor, recording.day)
        a, b = (_numbers(each[index]) for each in both)
        gaps = {
            k: gap + factor * abs(a.get(k, math.inf) - b.get(k, math.inf))
            for k, gap in gaps.items()
        }
    for name, gap in gaps.items():
        error = np.nan_to_num(
            numbers.get(f"{name}_error", math.nan) + gap, nan=np.inf, posinf=np.inf
        )
        numbers[f"{name}_error"] = error if checks and name in numbers else math.nan
    numbers |= {name: found[index][name] for name in _OF_LIGHT}
    numbers["phase_angle_error"] *= 1 if checks else math.nan
    return numbers | {"verdict": found[index].verdict, "entrainment": found[index].entrainment}


def by_stretch(
    recording: SavedMoments,
    index: int,
    checks: Sequence[Check],
    synchrony: Callable[[], xr.DataArray | None],
) -> dict[str, Any]:
    """Variables and their coordinate, if there are several stretches. `index` is 0 for the whole
    network, and `synchrony` gives that of its phases over time if it can."""
    if len(seen := seen_stretches(recording)) < 2:
        return {}
    rows = [_row(recording, index, checks, each.stop) for each in seen]
    names = [
        "verdict",
        *_NUMBERS,
        *(("entrainment", *_OF_LIGHT) if recording.system.protocol.lit else ()),
    ]
    columns: dict[str, Any] = {
        "start": [each.start for each in seen],
        "stop": [each.stop for each in seen],
    }
    columns |= {name: [row.get(name, math.nan) for row in rows] for name in names}
    columns["synchrony"] = np.full(len(seen), math.nan)
    if not index and (course := synchrony()) is not None:
        for k, (start, stop) in enumerate(seen):
            start, stop = max(start, recording.times[0]), min(stop, recording.times[-1])
            late = course.sel(time=slice((start + stop) / 2, stop))
            columns["synchrony"][k] = float(late.mean()) if late.count() else math.nan
    found = {f"stretch_{name}": ("stretch", values) for name, values in columns.items()}
    return found | {"stretch": columns["start"]}
