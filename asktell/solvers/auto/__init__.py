"""The default method, which shares the budget among the others."""

from .policy import AutoState
from .solver import Auto

__all__ = ["Auto", "AutoState"]
