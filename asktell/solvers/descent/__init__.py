"""The gradient method behind `QuasiNewton` and `SQP`. Without constraints, SQP is a quasi-Newton method."""

from .method import Descent, DescentState

__all__ = ["Descent", "DescentState"]
