"""Internal: errors, limits, the version, and reading numbers and text."""

from .errors import AccuracyWarning, InputError, PerformanceWarning, SimulationError, unknown, warn
from .spelling import flag, flags_shown, for_caller
