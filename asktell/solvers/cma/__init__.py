"""The covariance matrix adaptation evolution strategy, assisted by a quadratic surrogate."""

from .solver import CMA, CMAState

__all__ = ["CMA", "CMAState"]
