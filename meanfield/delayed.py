"""Means that reach the neurons of a grid with a delay. Each step is driven by their history."""

import math
from dataclasses import replace

import numpy as np

from ..formula.arithmetic import Array
from ..problem import System
from ..runs.checkpoint import State
from .backends.interface import STAGE_TIMES, Steps
from .history import MeanHistory, delayed_means

_CLOSER = 2, 8  # times as often as the longest step are the means looked at: at least, and at most


class DelayedMeans:
    """They are looked at every `spacing` or sooner. A lag that is shorter still is extrapolated.
    `samples` are times before 0 that hold a whole history."""

    def __init__(self, system: System, longest_step: float) -> None:
        self._system, self._pasts = system, delayed_means(system)
        lags = system.delays.lags(system.protocol.regimes)
        shortest = lags[lags > 0].min(initial=math.inf)
        self.spacing = float(
            np.clip(shortest, longest_step / _CLOSER[1], longest_step / _CLOSER[0])
        )
        self.samples = self.spacing * np.arange(-math.ceil(lags.max() / self.spacing) - 2, 0)
        self._history = MeanHistory(np.zeros(0), np.zeros(0))

    def _lags(self, time: float, count: int) -> Array:
        own = self._system.delays.lags(self._system.protocol.inputs(time)[0])
        return np.array([0.0 if past is None else own[past] for past in self._pasts[:count]])

    def see(self, time: float, outputs: Array) -> None:
        """Those at time 0 have held for ever."""
        if time:
            self._history.add(time, outputs, self.spacing / 4, self._system.delays.longest)
        else:
            self._history = MeanHistory(np.zeros(1), outputs[None])

    def _earlier(self, times: Array, lags: Array, history: MeanHistory) -> Array:
        own = MeanHistory(history.times, history.values[..., : len(lags)])
        return own.at(times[:, None] - lags)

    def as_read(self, present: Array, time: float) -> Array:
        """[node, mean]"""
        lags = self._lags(time, present.shape[1])
        return np.where(lags > 0, self._earlier(np.array([time]), lags, self._history)[0], present)

    def driven(self, steps: Steps, time: float, history: MeanHistory | None = None) -> Steps:
        times = time + steps.dt * np.add.outer(np.arange(steps.count), STAGE_TIMES).ravel()
        lags = self._lags(time + steps.dt / 2, self._system.means)
        drive = steps.coupling @ self._earlier(times, lags, history or self._history)
        return replace(steps, drive=drive * (lags > 0), live=lags == 0)

    def state(self) -> State:
        return {"past_times": self._history.times, "past_means": self._history.values}

    def restore(self, stored: State) -> None:
        self._history = MeanHistory(stored.pop("past_times"), stored.pop("past_means"))
