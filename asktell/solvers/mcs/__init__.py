"""Multilevel Coordinate Search (Huyer and Neumaier, 1999)."""

from .solver import MCS

__all__ = ["MCS"]
