"""Sorting items into groups, in the order in which they first appear."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import count
from typing import TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def places_by(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """Where each distinct key stands."""
    listed = list(keys)
    return group_by(range(len(listed)), listed.__getitem__)


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """The second of a name gets "-2" added, and so on."""
    listed = list(names)
    taken = set(listed)
    for name, places in places_by(listed).items():
        free = (numbered for number in count(2) if (numbered := f"{name}-{number}") not in taken)
        for place in places[1:]:
            listed[place] = next(free)
            taken.add(listed[place])
    return tuple(listed)
