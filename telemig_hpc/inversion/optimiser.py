"""Preconditioned nonlinear conjugate gradients and L-BFGS (Nocedal and Wright 2006, chapters 3, 5 and 7).

The whole state is a few arrays, so that a checkpoint can hold it.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

# Conjugacy needs a more exact line search than a quasi-Newton method does.
_CURVATURE = {"nlcg": 0.45, "lbfgs": 0.9}
_DECREASE = 1e-4
_MOST_EVALUATIONS = 5
_MEMORY = 8


class Objective(Protocol):
    def value(self, point: np.ndarray) -> float: ...

    def gradient(self) -> np.ndarray:
        """At the point of the last `value`. It costs about as much again."""

    def precondition(self, gradient: np.ndarray) -> np.ndarray:
        """An approximate inverse Hessian, symmetric and positive. The first trial step is this one."""


@dataclass(frozen=True)
class Iterate:
    """`steps` and `changes` are (pair, unknown): recent moves, and what they did to the gradient."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    steps: np.ndarray
    changes: np.ndarray


def first_iterate(objective: Objective, point: np.ndarray) -> Iterate:
    empty = np.zeros((0, len(point)))
    return Iterate(point, objective.value(point), objective.gradient(), empty, empty)


def next_iterate(
    objective: Objective, current: Iterate, method: str, largest_move: float, guess: np.ndarray | None = None
) -> Iterate | None:
    """A lower point, at which the objective was last evaluated, or None if none was found.

    No trial changes an unknown by more than `largest_move`. A `guess` is the direction, if it is downhill.
    """
    direction = (
        (_conjugate if method == "nlcg" else _quasi_newton)(objective, current) if guess is None else guess
    )
    if not direction @ current.gradient < 0:
        direction = -objective.precondition(current.gradient)
    if not direction @ current.gradient < 0:
        return None
    longest = largest_move / abs(direction).max()
    found = _line_search(objective, current, direction * min(1, longest), max(1, longest), _CURVATURE[method])
    if found is None:
        return None
    return replace(
        found,
        steps=np.vstack([current.steps, found.point - current.point])[-_MEMORY:],
        changes=np.vstack([current.changes, found.gradient - current.gradient])[-_MEMORY:],
    )


def _step_scale(objective: Objective, current: Iterate) -> float:
    """How far the preconditioner misjudged the curvature along the last step."""
    step, change = current.steps[-1], current.changes[-1]
    return float(step @ change / (change @ objective.precondition(change))) if step @ change > 0 else 1.0


def _conjugate(objective: Objective, current: Iterate) -> np.ndarray:
    """Hestenes and Stiefel's form, which needs only the last step, restarted when it turns negative."""
    direction = -objective.precondition(current.gradient)
    if not len(current.steps) or current.steps[-1] @ current.changes[-1] <= 0:
        return direction
    step, change = current.steps[-1], current.changes[-1]
    direction += max(-direction @ change / (step @ change), 0) * step
    return _step_scale(objective, current) * direction


def _quasi_newton(objective: Objective, current: Iterate) -> np.ndarray:
    pairs = [(s, y) for s, y in zip(current.steps, current.changes, strict=True) if s @ y > 0]
    direction, shares = -current.gradient, []
    for step, change in reversed(pairs):
        shares.append(step @ direction / (step @ change))
        direction = direction - shares[-1] * change
    direction = objective.precondition(direction) * (_step_scale(objective, current) if pairs else 1)
    for (step, change), share in zip(pairs, reversed(shares), strict=True):
        direction = direction + (share - change @ direction / (step @ change)) * step
    return direction


def _line_search(
    objective: Objective, start: Iterate, direction: np.ndarray, longest: float, curvature: float
) -> Iterate | None:
    """A strong Wolfe point, or the lowest tried if that takes too many evaluations.

    SciPy's search can only double a step that is too short, and each trial here costs a migration.
    """
    first_slope = float(start.gradient @ direction)
    best, low, slope = start, 0.0, first_slope
    # Once the minimum is bracketed: the length and value at the bracket's other end.
    far: tuple[float, float] | None = None
    length, is_current = 1.0, False
    for _ in range(_MOST_EVALUATIONS):
        point = start.point + length * direction
        value = objective.value(point)
        is_current = value < min(best.value, start.value + _DECREASE * length * first_slope)
        if is_current:
            gradient = objective.gradient()
            last, last_slope, slope = (low, best.value), slope, float(gradient @ direction)
            best, low = replace(start, point=point, value=value, gradient=gradient), length
            if abs(slope) <= -curvature * first_slope or (slope < 0 and length >= longest):
                break
            if slope * (low - last[0]) > 0:
                far = last
            elif far is None:
                secant = low - slope * (low - last[0]) / max(slope - last_slope, 1e-300)
                length = min(float(np.clip(secant, 1.5 * low, 10 * low)), longest)
                continue
        else:
            far = length, value if np.isfinite(value) else np.inf
        # The lowest point of the parabola through the bracket's ends.
        span = far[0] - low
        share = -slope * span / (2 * max(far[1] - best.value - slope * span, 1e-300))
        length = low + span * float(np.clip(share, 0.1, 0.9))
    if best is start:
        return None
    if not is_current:
        objective.value(best.point)
    return best
