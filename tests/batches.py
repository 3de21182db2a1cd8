from mfclock.particles.batch import Batch
from mfclock.particles.sampling import Sampling
from mfclock.problem.system import system_of


def batch_of(problem, **settings):
    problem, sampling = Sampling(**settings).bound(problem)
    return Batch(system_of(problem), sampling)
