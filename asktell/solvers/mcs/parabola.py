"""The quadratic in one variable that every part of the method fits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple


class Parabola(NamedTuple):
    """The change in value at a step t from a base point: slope t + curvature t² / 2."""

    slope: float
    curvature: float

    @classmethod
    def through(cls, first: Sequence[float], second: Sequence[float]) -> Parabola | None:
        """The fit to two pairs (step, change). None if one of them failed, or the steps coincide."""
        (a, change_a), (b, change_b) = first, second
        if a == 0 or b == 0 or a == b:
            return None
        curvature = 2 * (change_b / b - change_a / a) / (b - a)
        slope = change_a / a - curvature * a / 2
        return cls(slope, curvature) if math.isfinite(slope) else None

    def __call__(self, t: float) -> float:
        return t * (self.slope + self.curvature * t / 2)

    def argmin(self, a: float, b: float) -> float:
        """Where it is lowest between a and b, which may come in either order."""
        if self.curvature > 0:
            return min(max(-self.slope / self.curvature, min(a, b)), max(a, b))
        return a if self(a) <= self(b) else b
