"""The model-based trust-region method."""

from .solver import DFO, ConstrainedDFO
from .state import DFOState

__all__ = ["DFO", "ConstrainedDFO", "DFOState"]
