"""Climb a smooth function in few steps, given an estimate of its curvature at each point."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geodesign._types import Array
from geodesign.gp.laplace import ModeError

BOUNDS = -12.0, 8.0
LEAST_GAIN = 0.003  # nats that are left to gain: a twelfth of a posterior standard deviation
MOST_STEPS = 100
_NOISE = 0.02  # nats, in a rough value
_LONGEST = 2.0
_MEMORY = 4


@dataclass(frozen=True, eq=False)
class Point:
    theta: Array
    value: float
    gradient: Array
    curvature: Array  # about the negative Hessian, and never indefinite


def ascend(
    evaluate: Callable[[Array], Point], start: Array, free: Array, least_gain: float = LEAST_GAIN
) -> tuple[Array, bool, int]:
    """Newton's method in a trust region. Gives the top, whether it was reached, and the steps."""
    path, radius = [evaluate(start)], 1.0
    for steps in range(1, MOST_STEPS + 1):
        here = path[-1]
        curvature = _corrected(path[-_MEMORY - 1 :])
        held = np.where(here.gradient < 0, here.theta <= BOUNDS[0], here.theta >= BOUNDS[1])
        step, left = _step(curvature, here.gradient, free & ~held, radius)
        theta = np.where(free, np.clip(here.theta + step, *BOUNDS), here.theta)
        if left < least_gain:
            return theta, True, steps
        if radius < 1e-3:  # rounding hides what is left
            return here.theta, bool(left < 10 * _NOISE), steps
        step = theta - here.theta
        expected = step @ (here.gradient - curvature @ step / 2)
        try:
            there = evaluate(theta)
            gain = there.value - here.value
        except (ModeError, np.linalg.LinAlgError):  # a step too wild to evaluate
            gain = -np.inf
        if abs(gain) < _NOISE:  # the gradients tell more exactly
            gain = step @ (here.gradient + there.gradient) / 2
        if gain > 0:
            path.append(there)
        elif np.isfinite(gain):
            path.insert(-1, there)
        if not gain > expected / 4:
            radius = np.abs(step).max() / (2 if gain > 0 else 3)
        elif gain > expected * 0.6:
            radius = min(max(radius, 2 * np.abs(step).max()), _LONGEST)
    return path[-1].theta, False, MOST_STEPS


def _corrected(path: list[Point]) -> Array:
    """The last point's curvature, made to agree with how the gradient changed on the way (BFGS)."""
    curvature = path[-1].curvature + 1e-3 * np.eye(len(path[-1].theta))
    for a, b in pairwise(path):
        if np.abs(a.theta - path[-1].theta).max() > 1.0:
            continue
        step, change = b.theta - a.theta, a.gradient - b.gradient
        expected = curvature @ step
        bend = step @ expected
        if not bend > 0:
            continue
        if step @ change < 0.2 * bend:  # Powell's damping keeps it positive definite
            share = 0.8 * bend / (bend - step @ change)
            change = share * change + (1 - share) * expected
        curvature += (
            np.outer(change, change) / (step @ change) - np.outer(expected, expected) / bend
        )
    return curvature


def _step(curvature: Array, gradient: Array, free: Array, radius: float) -> tuple[Array, float]:
    """A step that moves no parameter by more than ``radius``, and the gain of the full one."""
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    values, along = np.maximum(values, 1e-6), gradient[free] @ vectors
    step, damping = np.zeros(len(gradient)), 0.0
    while True:
        step[free] = vectors @ (along / (values + damping))
        if not np.abs(step).max() > radius:
            return step, float(along**2 @ (0.5 / values))
        damping = max(1.3 * damping, 0.01)
