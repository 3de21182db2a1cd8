"""Time rivals against each other on a machine whose speed wanders."""

import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from mfclock.base.allowance import usable_cores
from mfclock.particles.batch import Batch
from mfclock.runs.devices import found_devices, name_of

CORES = usable_cores()
_KEPT = "mfclock.base", "mfclock.kernels", "mfclock.runs"


def best_seconds(calls, rounds):
    """Each call's best time. Every round runs them all, so a slow spell hits them alike."""
    best = dict.fromkeys(calls, math.inf)
    for warm in range(rounds + 1):
        for name, call in calls.items():
            time.sleep(0.1)  # the last rival's threads stop spinning
            start = time.perf_counter()
            call()
            if warm:
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def forgetting(call):
    """The call, as if its problem were new to this process. Compiled kernels are kept."""

    def anew():
        for name, module in list(sys.modules.items()):
            for each in vars(module).values() if name.startswith("mfclock.") else ():
                if hasattr(each, "cache_clear") and not each.__module__.startswith(_KEPT):
                    each.cache_clear()
        return call()

    return anew


def steps_within(call):
    """A function that takes the steps of all batches of a call again: each copy in one call of its
    kernel, and with nothing saved. The small batches of pilot runs are left out."""
    batches, run = [], Batch.run

    def noted(batch, backend, runs, *rest):
        batches.append((batch, backend.platform, runs))
        return run(batch, backend, runs, *rest)

    def again(job):
        batch, platform, runs = job
        backend = batch.backend(platform)
        for how in batch.copies:
            batch.step(backend, batch.start(backend, runs), runs, batch.segments, **how)

    def replay():
        with ThreadPoolExecutor(CORES) as pool:
            list(pool.map(again, [job for job in batches if job[1].threads == 1]))
        for job in batches:
            if job[1].threads > 1:
                again(job)

    call()  # so that pilot runs are remembered
    with mock.patch.object(Batch, "run", noted):
        call()
    return replay


def describe_machine():
    print(f"{CORES} cores of", ", ".join(map(name_of, found_devices())))
