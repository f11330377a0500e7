"""Minimise a quadratic g·s + s·Hs/2, which may be indefinite, within a ball and linear limits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from ...checks import Array


class Limits(NamedTuple):
    """lower <= rows @ s <= upper, which s = 0 satisfies."""

    rows: Array
    lower: Array
    upper: Array


def minimise_in_ball(gradient: Array, hessian: Array, radius: float) -> tuple[Array, float]:
    """The global minimiser and the least curvature, by the secular equation (Moré and Sorensen, 1983)."""
    eigenvalues, vectors, _ = dsyevd(hessian)
    slopes = gradient @ vectors
    least = float(eigenvalues[0])
    if least > 0 and (newton := slopes / eigenvalues) @ newton <= radius * radius:
        return -(vectors @ newton), least
    size = float(max(np.abs(slopes).max() / radius, eigenvalues[-1], -least))
    if not 0 < size < math.inf:
        return np.zeros_like(gradient), 0.0
    return vectors @ _on_sphere(slopes / (size * radius), eigenvalues / size) * radius, least


def _on_sphere(slopes: Array, eigenvalues: Array) -> Array:
    """Newton's method on 1/|s(λ)| = 1, which rises to the root from a λ that is too small."""
    shifted = eigenvalues - min(eigenvalues[0], 0.0)
    shifted += max(float((np.abs(slopes) - shifted).max()), 1e-15)
    for _ in range(30):
        step = slopes / shifted
        length = math.sqrt(step @ step)
        if length <= 1.01:
            break
        shifted += (length - 1) * length * length / float((step / shifted) @ step)
    if length < 0.99 and eigenvalues[0] < 0:  # the hard case: no slope along the most negative curvature
        step[0] = math.copysign(math.sqrt(1 - length**2 + step[0] ** 2), step[0])
    return step / -max(length, 1.0)


def minimise_within(
    gradient: Array, hessian: Array, radius: float, limits: Limits, held: Array
) -> tuple[Array, float]:
    """An active-set method: head for the minimiser, hold each limit that is met, and start again from there.

    `held` marks the limits to hold from the outset.
    """
    step, held = np.zeros_like(gradient), held.copy()
    reach = np.zeros(len(held))
    while True:
        aim, curvature = _on_face(gradient, hessian, radius, limits.rows[held], step)
        move = limits.rows @ aim - reach
        gaps = np.where(move > 0, limits.upper, limits.lower) - reach
        crossing = (np.abs(move) > np.abs(gaps)) & ~held
        if not crossing.any():
            return _lower(gradient, hessian, aim, step), curvature
        shares = np.where(crossing, gaps / move, np.inf)
        share = max(shares.min(), 0.0)
        further = step + share * (aim - step)
        if _lower(gradient, hessian, further, step) is step:
            return step, curvature
        step, reach, held = further, reach + share * move, held | (shares <= share + 1e-10)


def _lower(gradient: Array, hessian: Array, new: Array, old: Array) -> Array:
    rise = (gradient + 0.5 * (hessian @ (new + old))) @ (new - old) if old.any() else 0.0
    return new if rise <= 0 else old


def _on_face(gradient: Array, hessian: Array, radius: float, rows: Array, step: Array) -> tuple[Array, float]:
    """Minimise over the part of the ball where `rows @ s` keeps the values that it has at `step`."""
    if not len(rows):
        return minimise_in_ball(gradient, hessian, radius)
    if len(rows) >= len(step):
        return step, math.inf
    basis = np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :]
    foot = step - basis @ (step @ basis)
    room = radius * radius - foot @ foot
    if not room > 0:
        return step, 0.0
    inside, curvature = minimise_in_ball(
        (gradient + hessian @ foot) @ basis, basis.T @ hessian @ basis, room**0.5
    )
    return foot + basis @ inside, curvature
