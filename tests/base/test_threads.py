"""Threads share the filters of warnings, and before SciPy 1.17 the state of its stiff solver."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

from scipy import integrate

import mfclock
from mfclock.base.quiet import ignoring
from mfclock.rhythms.time_scales import time_scales_of


def test_threads_that_overlap_silence_only_themselves_and_only_meanwhile():
    entered, left = threading.Event(), threading.Event()

    def outlasting():
        with ignoring():
            entered.set()
            left.wait(60)
            warnings.warn("dropped there", stacklevel=1)

    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with ThreadPoolExecutor(1) as pool:
            with ignoring(UserWarning, "dropped"):
                other = pool.submit(outlasting)
                entered.wait(60)
                warnings.warn("dropped here", stacklevel=1)
                warnings.warn("another", stacklevel=1)
            left.set()
            other.result()
        warnings.warn("dropped no longer", stacklevel=1)
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["another", "dropped no longer"]


def test_no_two_threads_step_lsoda_in_turns(monkeypatch):
    """Which SciPy 1.16 and earlier answer with IntegratorConcurrencyError."""
    steppers, step = [], integrate.LSODA.step

    def watched(solver):
        if not steppers or steppers[-1] is not solver:
            steppers.append(solver)
        time.sleep(0)  # lets the other thread in
        return step(solver)

    def work(alpha):
        problem = mfclock.Problem(alpha=alpha, t_final=50)
        return time_scales_of(problem), time_scales_of(problem.replace(hill=19))

    monkeypatch.setattr(integrate.LSODA, "step", watched)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, [2.0123, 2.1234]))
    assert len(steppers) == len(set(steppers)) >= 4
    assert warnings.filters == before
