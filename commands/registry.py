"""The computing commands, by the kind of result that they make."""

from typing import Any

from .chaos import CHAOS
from .command import Command
from .convergence import CONVERGENCE
from .fit import FIT
from .hopf import HOPF
from .mc import MC
from .ode import ODE
from .prc import PRC
from .solve import SOLVE
from .sweep import SWEEP

_ALL: tuple[Command[Any], ...] = MC, SOLVE, CHAOS, CONVERGENCE, SWEEP, HOPF, ODE, PRC, FIT
COMMANDS = {command.kind: command for command in _ALL}
