"""Sharing many small pieces of work among the ranks."""

from collections.abc import Callable, Iterable, Iterator, Sized
from itertools import islice
from typing import Any, TypeVar

from telemig_hpc.app.run import Run

Result = TypeVar("Result")
# Items that are sent at one time, for each rank. It bounds the master's memory.
_BATCH = 4


def map_in_batches(
    run: Run, title: str, function: Callable[[Any], Result], items: Iterable[Any], count: int | None = None
) -> Iterator[Result]:
    """`function` of each item, in order, on all ranks. Only a few items and results are held at a time."""
    remaining = iter(items)
    with run.progress.bar(title, len(items) if isinstance(items, Sized) else count or 0) as bar:
        while batch := list(islice(remaining, _BATCH * run.team.size)):
            yield from run.team.map(function, batch)
            bar.update(len(batch))
