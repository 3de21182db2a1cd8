"""How far a posterior can be trusted: tests of the model, of the priors and of the fit itself."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from ..formula.arithmetic import Array
from .levels import INTERVAL, LEVEL
from .scores import normal_scores

_FOLDS, _SHRINKAGE = 10, 0.05
_PROBES = 400  # simulations whose nearest neighbour is sought
_POOR, _SURELY = 0.9, 0.01  # a coverage, and the level at which it must be below the interval's
_NARROWED = 2 / 3  # of a prior's interval: the widest that identifies a parameter
_INFORMED = 3  # standard errors, of the correlation between true values and their estimates
_AT_AN_EDGE, _PILED = 0.03, 2  # of an interval's width; and times the prior's mass, in a tenth


class ModelCheck(NamedTuple):
    p_value: float
    deviation: Array  # [summary], in standard deviations of the replicates
    reproduced: Array  # [summary]


def _distances(values: Array, among: Array) -> tuple[Array, Array]:
    """Scores [run, summary]; and [run, 2], the largest score and Mahalanobis's distance."""
    scores, own = np.split(normal_scores(np.vstack([values, among]), among), [len(values)])
    covariance = own.T.astype(float) @ own / len(own) + _SHRINKAGE * np.eye(own.shape[1])
    whole = np.einsum("rs,sr->r", scores, np.linalg.solve(covariance, scores.T))
    return scores, np.column_stack([np.abs(scores).max(1), whole])


def model_check(data: Array, replicates: Array) -> ModelCheck:
    """Whether data[1, summary] could be one more of the replicates from the posterior. It is
    measured in two ways, for one summary that is far off and for many that are a little. So is each
    replicate, against others, and the p-value is the share that are as odd in either way."""
    fold = np.arange(len(replicates)) % _FOLDS
    usual = [_distances(replicates[fold == k], replicates[fold != k])[1] for k in range(_FOLDS)]
    scores, own = _distances(data, replicates[fold != 0])
    every = np.log(np.vstack([own, *usual]).clip(1e-9))
    middle, high = np.quantile(every, [0.5, 0.95], axis=0)
    oddness = ((every - middle) / (high - middle).clip(1e-9)).max(1)
    p_value, size = float(np.mean(oddness >= oddness[0])), np.abs(scores[0])
    # Where no one summary is beyond chance, those that are furthest off share the blame.
    beyond = min(np.exp(np.quantile(every[1:, 0], 1 - LEVEL)), 0.8 * size.max())
    return ModelCheck(p_value, scores[0], (size < beyond) | (p_value > LEVEL))


def chance_of_distance(data: Array, simulated: Array) -> float:
    """The share of the priors' simulations that lie as far from all others as the data do."""
    scores = normal_scores(np.vstack([data, simulated]), simulated).astype(float)
    probes, others = np.split(scores, [1 + min(_PROBES, len(simulated) // 2)])
    squares = (others**2).sum(1) - 2 * probes @ others.T
    nearest = squares.min(1) + (probes**2).sum(1)
    return float(np.mean(nearest >= nearest[0]))


def is_overconfident(covered: Array) -> Array:
    """Of each parameter, from whether its interval held the truth in each held-out run."""
    chance = bdtr(covered.sum(0), len(covered), INTERVAL)
    return np.asarray((chance < _SURELY) & (covered.mean(0) < _POOR))


def interval_of(draws: Array) -> Array:
    """[(low, median, high), ...]"""
    return np.asarray(np.quantile(draws, [(1 - INTERVAL) / 2, 0.5, (1 + INTERVAL) / 2], axis=0))


def is_identified(shares: Array, guessed: Array) -> Array:
    """The interval must be narrow, and the summaries must tell of the parameter in simulations too.
    Without the second, a recording unlike any simulation could seem to tell anything."""
    low, _, high = interval_of(shares)
    apart = guessed - guessed.mean(1, keepdims=True)
    correlation = apart.prod(0).mean(0) / apart.std(1).prod(0).clip(1e-12)
    is_informed = correlation * np.sqrt(guessed.shape[1]) > _INFORMED
    return np.asarray((high - low < _NARROWED * INTERVAL) & is_informed)


def presses(shares: Array) -> Array:
    """[(lower, upper), parameter]: whether draws pile up against an end of the unit interval."""
    low, _, high = interval_of(shares)
    is_near = np.array([low, 1 - high]) < _AT_AN_EDGE * (high - low)
    return np.asarray(is_near & (np.mean([shares < 0.1, shares > 0.9], axis=1) > 0.1 * _PILED))


def correlations(draws: Array) -> Array:
    """Spearman's."""
    return np.atleast_2d(np.corrcoef(draws.argsort(0).argsort(0), rowvar=False))
