"""An inversion as a series of stages, each with a fixed misfit, checkpointed after every iteration."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple, Protocol

import numpy as np

from telemig_hpc.inversion.optimiser import Iterate, Objective, first_iterate, next_iterate
from telemig_hpc.parallel.progress import Progress

log = logging.getLogger(__name__)

# The unknowns are logarithms of velocity.
_LARGEST_MOVE = 0.15
# A stage ends when an iteration gains less than this share, and the last stage is repeated until it does.
_ITERATION_GAIN, _STAGE_GAIN = 0.01, 0.05
# Standard errors by which the held-out misfit must rise to undo a stage. It is high since windows overlap.
_SIGNIFICANT = 5.0
# So many stages may be leaps, which a linear prediction alone decides.
_MOST_LEAPS = 4


class Fit(NamedTuple):
    """The misfit without its regularisation, and the terms that sum to that of held-out data, if any."""

    misfit: float
    held_out: np.ndarray


class StagedMethod(Objective, Protocol):
    """`stages_hz` are the stages' top frequencies. `fit` belongs to the last `value`.

    `version` rises when the designs of earlier releases can no longer be entered.
    """

    version: int
    stages_hz: tuple[float, ...]
    iterations_per_stage: int
    fit: Fit

    def design_stage(self, max_hz: float, point: np.ndarray, may_leap: bool) -> dict[str, Any] | None:
        """All that fixes a stage's misfit, fit for a checkpoint. None if the data offer nothing to fit.

        An entry "first_step" is the direction of the stage's first line search. If "is_leap" is true, the
        stage takes that step as it is, and its `value` is only a prediction.
        """

    def enter_stage(self, design: dict[str, Any]) -> None: ...


class HistoryRow(NamedTuple):
    """A row of history.csv. Each stage begins with a row of its own, so an iteration may appear twice."""

    iteration: int
    stage: int
    max_hz: float
    misfit: float
    held_out_misfit: float
    objective: float
    gradient_norm: float


@dataclass
class State:
    """`point` is where the open stage began, or the last kept one ended. Between stages, no `design`."""

    point: np.ndarray
    stage: int = 0
    iteration: int = 0
    leaps: int = 0
    version: int = 1
    is_converged: bool = False
    history: np.ndarray = field(default_factory=lambda: np.zeros((0, len(HistoryRow._fields))))
    design: dict[str, Any] | None = None
    iterate: Iterate | None = None
    # The held-out misfit's terms when the open stage began, and now.
    held_out: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))

    @classmethod
    def from_checkpoint(cls, stored: dict[str, Any]) -> "State":
        state = cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})
        is_result = "iterate" in stored and not _was_withheld(stored)
        state.iterate = Iterate(**stored["iterate"]) if is_result else None
        return state

    @property
    def rows(self) -> list[HistoryRow]:
        return [HistoryRow(int(row[0]), int(row[1]), *row[2:].tolist()) for row in self.history]

    @property
    def is_stage_upheld(self) -> bool:
        """False if held-out data clearly speak against the open stage so far."""
        gains = self.held_out[0] - self.held_out[1]
        return bool(gains.sum() >= -_SIGNIFICANT * np.linalg.norm(gains))

    @property
    def answer(self) -> np.ndarray:
        return self.iterate.point if self.iterate is not None and self.is_stage_upheld else self.point


def _was_withheld(stored: dict[str, Any]) -> bool:
    """Whether release 8150dc4 left an open stage out of its model, for want of held-out support."""
    gains = stored["held_out"][0] - stored["held_out"][1]
    if "is_supported" not in stored or not gains.size:
        return False
    return bool(gains.sum() <= (0 if stored["is_supported"] else 3 * np.linalg.norm(gains)))


def run_stages(
    method: StagedMethod,
    state: State,
    optimiser: str,
    max_iterations: int,
    save: Callable[[dict[str, Any]], None],
    progress: Progress,
) -> None:
    """Advance `state`. The path taken does not depend on `max_iterations`, nor on where a run was resumed."""
    if state.version != method.version:
        _adopt(method, state)
    if state.design is not None and state.iteration < max_iterations:
        method.enter_stage(state.design)
    with progress.bar("inversion", max_iterations, min(state.iteration, max_iterations)) as bar:
        while not state.is_converged and state.iteration < max_iterations:
            before = state.iteration
            if state.design is None:
                _open_stage(method, state)
            else:
                _iterate(method, state, optimiser)
            save(asdict(state))
            bar.update(state.iteration - before)
    reason = "no further stage gains enough" if state.is_converged else "inversion.max_iterations is reached"
    log.info("stopped after %d iterations: %s", state.iteration, reason)


def _adopt(method: StagedMethod, state: State) -> None:
    """An earlier version's open stage is closed where it stands."""
    if state.iteration and not state.is_converged:
        log.warning("the method has changed since this run began, so it goes on from its stored model")
    if state.design is not None:
        state.point, state.design, state.iterate, state.stage = state.answer, None, None, state.stage + 1
    state.version = method.version


def _max_hz(method: StagedMethod, state: State) -> float:
    return method.stages_hz[min(state.stage, len(method.stages_hz) - 1)]


def _open_stage(method: StagedMethod, state: State) -> None:
    state.design = method.design_stage(_max_hz(method, state), state.point, state.leaps < _MOST_LEAPS)
    if state.design is None:
        _close_stage(method, state, gain=0)
        return
    method.enter_stage(state.design)
    state.iterate = first_iterate(method, state.point)
    state.held_out = np.array([method.fit.held_out] * 2)
    _record(method, state, state.iterate)
    if state.design.get("is_leap"):
        _leap(method, state, state.design["first_step"])


def _leap(method: StagedMethod, state: State, step: np.ndarray) -> None:
    state.iterate = first_iterate(method, state.point + step)
    state.held_out[1] = method.fit.held_out
    state.iteration, state.leaps = state.iteration + 1, state.leaps + 1
    _record(method, state, state.iterate)
    log.info("stage %d was a step by rays, and its last misfit is their prediction", state.stage + 1)
    _close_stage(method, state, gain=np.inf if _is_kept(state) else 0)


def _is_kept(state: State) -> bool:
    """End the open stage at its last point, unless that would harm the held-out data."""
    if not state.is_stage_upheld:
        log.warning("stage %d is undone: the held-out source regions fit clearly worse", state.stage + 1)
    state.point = state.answer
    return state.is_stage_upheld


def _iterate(method: StagedMethod, state: State, optimiser: str) -> None:
    assert state.iterate is not None
    previous = state.iterate
    guess = state.design.get("first_step") if state.design and not len(previous.steps) else None
    found = next_iterate(method, previous, optimiser, _LARGEST_MOVE, guess)
    if found is not None:
        state.iterate, state.held_out[1] = found, method.fit.held_out
        state.iteration += 1
        _record(method, state, found)
    rows = [row for row in state.rows if row.stage == state.stage + 1]
    if found is None:
        reason = "the line search finds nothing lower"
    elif guess is None and previous.value - found.value < _ITERATION_GAIN * abs(previous.value):
        reason = f"the last iteration gained under {_ITERATION_GAIN:.0%}"
    elif len(rows) > method.iterations_per_stage:
        reason = "it has had its iterations"
    else:
        return
    log.info("stage %d ends: %s", state.stage + 1, reason)
    gain = (rows[0].objective - rows[-1].objective) / max(abs(rows[0].objective), 1e-300)
    _close_stage(method, state, gain if _is_kept(state) else 0)


def _close_stage(method: StagedMethod, state: State, gain: float) -> None:
    state.is_converged = state.stage >= len(method.stages_hz) - 1 and gain < _STAGE_GAIN
    state.design, state.iterate = None, None
    state.stage += 1


def _record(method: StagedMethod, state: State, iterate: Iterate) -> None:
    misfit, terms = method.fit
    held_out = float(terms.sum()) if terms.size else np.nan
    norm = float(np.linalg.norm(iterate.gradient))
    row = HistoryRow(
        state.iteration, state.stage + 1, _max_hz(method, state), misfit, held_out, iterate.value, norm
    )
    state.history = np.vstack([state.history, row])
    checked = f", held out {held_out:.5g}" if terms.size else ""
    log.info("iteration %d, stage %d at %.3g Hz: misfit %.5g%s", *row[:4], checked)
