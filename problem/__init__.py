"""The `Problem` that users describe, and the `System` and protocol that it resolves into.

These names are what the layers above work with. `moments`, `binning` and `domain` are toolkits.
"""

from .cautions import warn_of, worst
from .problem import Problem, is_lit, of_run, save_interval, time_unit, with_value
from .settings import CommandSettings
from .stability import check_stability, stability_bound
from .system import System, mean_coupling, system_of
from .timeline import saved_times, whole_steps
from .walls import thickest_layer
