"""The mean-field rhythm over coupling, production and noise."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..problem.goodwin import SPECIES
from ..reporting.drawing import LINES, colour, other
from ..reporting.sweep_view import curve, diagram
from ..reporting.view import Plot
from ..rhythms.measures import DAMPED, SUSTAINED
from .cache import ResultCache
from .claims import INFERRED, Claim, Findings, RangeCheck, measured, rhythm_verdicts, rising, within

_ONSETS = {0.01: ("1.6:2", 1.72, 1.73), 0.025: ("1.7:2.1", 1.8, 1.9), 0.05: ("1.9:2.3", 2.0, 2.1)}
_ALPHAS = {  # for each D: always, and for the full quality too
    0.01: ("1.5,1.75,1.8,1.88,2,2.25,2.6,3", "1.62,1.732,2.1"),
    0.025: ("1.5,1.89,1.95,2.05,2.25,2.6,3", "1.72,1.868,2.14"),
    0.05: ("1.5,2.14,2.22,2.36,2.6,3", "1.9,2.11,2.8"),
}


def _points(cache: ResultCache, name: str, always: str, full: str) -> dict[str, list[float]]:
    """They crowd towards the onset, where the amplitude rises as a square root."""
    return {name: sorted(map(float, cache.either(always, f"{always},{full}").split(",")))}


def _found(onset: xr.Dataset) -> tuple[float, float]:
    return float(onset.value), float(onset.value_error)


def _swings(sweep: xr.Dataset) -> tuple[list[float], list[float]]:
    swings, errors = sweep.peak - sweep.trough, sweep.peak_error + sweep.trough_error
    return swings.values.tolist(), errors.values.tolist()


def _periods(sweep: xr.Dataset, low: float, high: float) -> tuple[str, list[RangeCheck]]:
    """Of the rhythms that last."""
    lasts = (sweep.verdict == SUSTAINED).values
    found = sorted(zip(sweep.period.values[lasts], sweep.period_error.values[lasts], strict=True))
    words = " to ".join(measured(*end, " h") for end in found[:1] + found[-1:])
    return words or "no rhythm lasts", [RangeCheck(*each, low, high) for each in found]


def _extremes(sweep: xr.Dataset) -> xr.Dataset:
    """Peak and trough of every species."""
    found = sweep[["verdict", "period", "period_error"]]
    return found.assign(peak=sweep.orbit.max("phase"), trough=sweep.orbit.min("phase"))


def _through_onset(sweep: xr.Dataset, onset: xr.Dataset) -> xr.Dataset:
    """With the onset as one more point, so that the branches part in the right place."""
    name, rest = onset.attrs["parameter"], onset.stationary_means
    point = xr.Dataset({"peak": rest, "trough": rest, "verdict": DAMPED})
    point = point.expand_dims({name: [float(onset.value)]})
    return xr.concat([_extremes(sweep)[list(point)], point], name)


def _diagrams(axes: list[Any], sweeps: Mapping[str, tuple[xr.Dataset, xr.Dataset]]) -> None:
    """A panel for each species, with the onset of each sweep as a dotted line."""
    for axis, (ax, name) in enumerate(zip(axes, SPECIES, strict=False)):
        for k, (text, (sweep, onset)) in enumerate(sweeps.items()):
            shade = other(k) if text else colour(axis)
            diagram(ax, _through_onset(sweep, onset).sel(species=name), shade, text or None)
            ax.axvline(float(onset.value), ls=":", color=shade, lw=1)
        ax.set_ylabel(f"peak and trough of E[{name}]")
    if all(sweeps):
        axes[0].legend(fontsize="small")


def _diagram_plot(name: str, caption: str, sweep: xr.Dataset, onset: xr.Dataset) -> Plot:
    draw = partial(_diagrams, sweeps={"": (sweep, onset)})
    return Plot(name, caption, draw, _extremes(sweep), 3)


def coupling(cache: ResultCache) -> Findings:
    values = _points(cache, "K", "0,0.2,0.36,0.4,0.46,0.6,0.8,1", "0.1,0.335,0.52,0.7,0.9")
    sweep = cache.sweep("K_sweep", D=0.01, vary=values)
    onset, note = cache.hopf("K_onset", D=0.01, vary="K=0.2:0.5"), INFERRED.format(1.8)

    def draw(axes: list[Any]) -> None:
        _diagrams(axes, {"": (sweep, onset)})
        curve(axes[3], sweep, "period", colour(2))

    lasting = sweep.isel(K=np.flatnonzero(sweep.verdict == SUSTAINED))
    swings, errors = _swings(lasting)
    ends = [measured(swings[k], errors[k]) for k in (0, -1) if swings]
    middle = float(lasting.period.mean()) if swings else np.nan
    caption = (
        "The rhythm over K, at D = 0.01. Dotted lines mark onsets, and open points are "
        f"undecided. {note}"
    )
    swing = f"swing from {' to '.join(ends)}" if ends else "no rhythm lasts"
    periods = _periods(lasting, 0.975 * middle, 1.025 * middle)
    reading = f"Read as within 5%. {note}"
    at_onset = within("Onset in K", "about 0.3", (0.25, 0.35), _found(onset), note=note)
    return [Plot("coupling", caption, draw, _extremes(sweep), 4, 2)], [
        replace(at_onset, calibrated=True),
        Claim("Amplitude grows with K", "grows", swing, rising(swings, errors), note),
        Claim("The period hardly depends on K", "roughly constant", *periods, reading),
    ]


def _over_alpha(cache: ResultCache, D: float) -> tuple[xr.Dataset, xr.Dataset]:
    values = _points(cache, "alpha", *_ALPHAS[D])
    sweep = cache.sweep(f"alpha_sweep_D{D}", K=0.6, D=D, vary=values)
    return sweep, cache.hopf(f"alpha_onset_D{D}", K=0.6, D=D, vary=f"alpha={_ONSETS[D][0]}")


def _orbits_plot(name: str, caption: str, orbits: xr.DataArray) -> Plot:
    """At one α, and at one level of noise or several."""

    def draw(axes: list[Any]) -> None:
        for k, orbit in enumerate(orbits if "D" in orbits.dims else [orbits]):
            axes[0].plot(orbit[:, 0], orbit[:, 2], LINES["meanfield"], color=other(k))
        axes[0].set(xlabel="E[x]", ylabel="E[z]", title=f"α = {orbits.alpha:g}")
        if "D" in orbits.dims:
            axes[0].legend([f"D = {D}" for D in orbits.D.values])

    return Plot(name, caption, draw, orbits)


def alpha(cache: ResultCache) -> Findings:
    sweep, onset = _over_alpha(cache, 0.01)
    plots = [
        _diagram_plot("alpha", "The rhythm over α, at K = 0.6 and D = 0.01.", sweep, onset),
        _orbits_plot("alpha_orbit", "The orbit of the means at α = 2.", sweep.orbit.sel(alpha=2)),
    ]
    ends = [sweep.verdict.sel(alpha=value).item() for value in (1.5, 2)]
    return plots, [
        rhythm_verdicts("At rest for α = 1.5, rhythmic for α = 2", ends, (DAMPED, SUSTAINED))
    ]


def alpha_noise(cache: ResultCache) -> Findings:
    found = {D: _over_alpha(cache, D) for D in _ONSETS}
    together = xr.concat([sweep for sweep, _ in found.values()], "D", join="outer")
    together = together.assign_coords(D=list(found))
    draw = partial(_diagrams, sweeps={f"D = {D}": pair for D, pair in found.items()})
    caption = "The rhythm over α at three levels of noise, with K = 0.6."
    cycles = together.orbit.sel(alpha=3)
    plots = [
        Plot("alpha_noise", caption, draw, _extremes(together), 3),
        _orbits_plot("limit_cycles", "Limit cycles of the means at α = 3.", cycles),
    ]
    claims = [
        within(f"Onset in α at D = {D}", f"({low}, {high}]", (low, high), _found(found[D][1]))
        for D, (_, low, high) in _ONSETS.items()
    ]
    swings, errors = _swings(together.sel(alpha=3))
    ours, falling = ", ".join(map(measured, swings, errors)), rising(swings[::-1], errors[::-1])
    claims.append(Claim("Noise shrinks the cycle at α = 3", "shrinks", f"swings {ours}", falling))
    return plots, claims


def noise(cache: ResultCache) -> Findings:
    fixed, note = {"alpha": 2.5, "K": 0.6}, INFERRED.format(2.5)
    levels = _points(
        cache, "D", "0.01,0.035,0.055,0.07,0.08,0.11,0.15", "0.02,0.063,0.076,0.083,0.1"
    )
    sweep = cache.sweep("D_sweep", vary=levels, **fixed)
    onset = cache.hopf("D_onset", vary="D=0.05:0.12", **fixed)
    engine = cache.either({"engine": "particles", "dt": 0.1, "runs": 2, "N": 20_000}, {})
    ranges = ["K=0.2,0.6,1", "D=0.01,0.03,0.05,0.07,0.09,0.11"]
    periods = cache.sweep("D_periods", alpha=2.5, vary=ranges, **engine)
    lasting = periods.period.where(periods.verdict == SUSTAINED)

    def draw(axes: list[Any]) -> None:
        for k, K in enumerate(periods.K.values):
            own = periods.assign(period=lasting).sel(K=K)
            curve(axes[0], own, "period", other(k), f"K = {K:g}")
        axes[0].legend()

    caption = f"Periods of lasting rhythms over D, by the {periods.attrs['engine']} engine. {note}"
    plots = [
        _diagram_plot("noise", f"The rhythm over D, at K = 0.6. {note}", sweep, onset),
        Plot("noise_periods", caption, draw, lasting),
    ]
    # The levels that a rhythm withstands lie between those shown and those not shown to be damped.
    least, most = (test.sum("D").values for test in (lasting > 0, periods.verdict != DAMPED))
    middles, errors = (least + most) / 2, (most - least) / 4
    gained = RangeCheck(middles[-1] - middles[0], errors[-1] + errors[0], 1)
    spans = [f"{a}" if a == b else f"{a} to {b}" for a, b in zip(least, most, strict=True)]
    ours = f"rhythms at {', '.join(spans)} of 6 levels, for K = 0.2, 0.6, 1"
    checks = [gained, *rising(middles, errors)]
    found, slip = _found(onset), "The caption seems to have lost a zero."
    in_text = within("Onset in D, in the text", "about 0.08", (0.075, 0.085), found, note=note)
    return plots, [
        replace(in_text, calibrated=True),
        within("Onset in D, in the caption", "about 0.8", (0.75, 0.85), found, note=slip),
        Claim("Periods under noise", "22 to 24.5 h", *_periods(periods, 22, 24.5), note),
        Claim("Stronger coupling withstands more noise", "yes", ours, checks, note),
    ]
