"""The constrained particle swarm. Its groups of options may also be given as dicts."""

from .options import Constraints, Inertia, Phase, Polish, Repulsion, Reset, Stop, Subswarm
from .solver import PSO
from .state import PSOState

__all__ = [
    "PSO",
    "Constraints",
    "Inertia",
    "PSOState",
    "Phase",
    "Polish",
    "Repulsion",
    "Reset",
    "Stop",
    "Subswarm",
]
