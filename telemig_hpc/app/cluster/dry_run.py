"""Taking a verb as far as its first solve, in one process and with no MPI."""

import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import psutil

from telemig_hpc.app.config import Config
from telemig_hpc.app.logs import RunLog
from telemig_hpc.app.run import Run, Verb, open_folder
from telemig_hpc.parallel.communicator import Communicator
from telemig_hpc.parallel.team import Team

Kind = TypeVar("Kind")
# These solve no wave equation, so all their work would come before the first solve.
_WITHOUT_SOLVES = ("prepare", "rf", "hk", "ccp")


@dataclass(frozen=True)
class DryRun:
    """`arguments` are those of the verb's workers, and `settings` is the config with its derived defaults.

    Of the processor's time so far, ranks would share `shared_s`, and each would take `serial_s`.
    `held_bytes` is the memory in use, of which the survey may be a large part.
    """

    arguments: tuple[Any, ...]
    settings: dict[str, Any]
    serial_s: float
    shared_s: float
    held_bytes: int

    def argument(self, kind: type[Kind]) -> Kind | None:
        return next((own for own in self.arguments if isinstance(own, kind)), None)


class _WorkersWantedError(Exception):
    pass


class _DryTeam(Team):
    shared_s = 0.0

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        began = time.process_time()
        results = super().map(function, items)
        self.shared_s += time.process_time() - began
        return results

    def create(self, factory: Any, *arguments: Any, **keywords: Any) -> Any:
        # A verb's workers are a class. A function only asks the ranks something.
        if isinstance(factory, type):
            raise _WorkersWantedError(*arguments)
        return super().create(factory, *arguments, **keywords)


def load_verb(name: str) -> Verb[Any]:
    return getattr(import_module(f"telemig_hpc.app.verbs.{name}"), name)


def dry_run(name: str, config: Config) -> DryRun:
    """Raises the InputError that the run would. Nothing is written outside a temporary folder."""
    verb, team, arguments = load_verb(name), _DryTeam(Communicator()), ()
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(open_folder(name, verb, config, Path(scratch), overwrite=False)) as folder,
        closing(RunLog()) as run_log,
    ):
        run_log.setLevel(logging.WARNING)
        held_bytes = 0
        run = Run(name, config, team, folder, run_log)
        run.context.is_plan, run.context.planned_ranks = True, config.cluster.ranks
        try:
            if name not in _WITHOUT_SOLVES:
                verb.body(run)
        except _WorkersWantedError as wanted:
            arguments, held_bytes = wanted.args, psutil.Process().memory_info().rss
    settings = json.loads(run.attributes["config"])
    return DryRun(arguments, settings, time.process_time() - team.shared_s, team.shared_s, held_bytes)
