from dataclasses import dataclass

from ...solver import Solver
from .options import MCSOptions


@dataclass(frozen=True, kw_only=True)
class MCS(MCSOptions, Solver):
    name = "mcs"
