from mfclock import Problem
from mfclock.problem.system import system_of
from mfclock.problem.timeline import saved_times


def test_saved_times_are_exact_and_end_at_the_final_time():
    assert saved_times(Problem(t_final=0.35, save_every=0.1)).tolist() == [0, 0.1, 0.2, 0.3, 0.35]


def test_the_light_switches_earlier_after_a_shift():
    problem = Problem(light=0.1, t_final=60, photoperiod=8, shifts="30:6")
    assert system_of(problem).protocol.breakpoints == [0, 8, 24, 30, 42, 50, 60]
