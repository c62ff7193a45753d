"""What makes a run the run that it is: the settings and the input that decide its answer."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import Any

from telemig_hpc.app.config import Config
from telemig_hpc.data.errors import InputError
from telemig_hpc.io.field.paths import find_files

# An archive can hold terabytes, so of a long waveform file only the size and the two ends are read.
_END_BYTES = 1 << 17


def run_identity(config: Config, sections: Sequence[str]) -> dict[str, Any]:
    """Keys that differ from their defaults, with files as digests, so that a moved folder still resumes.

    Leaving out defaults lets a later release add keys without disowning earlier runs.
    """
    identity = {}
    for dotted, value in _deciding(config, sections):
        if isinstance(value, Path):
            value = f"file {_digest(dotted, [value], whole=True)}"
        elif _is_paths(value):
            value = f"files {_digest(dotted, find_files(value, dotted), whole=False)}"
        identity[dotted] = value
    return json.loads(json.dumps(identity))


def input_files(config: Config, sections: Sequence[str]) -> list[Path]:
    """Every file that the config names, outright or by a pattern."""
    found = []
    for dotted, value in _deciding(config, sections):
        found += find_files(value, dotted) if _is_paths(value) else [value] if isinstance(value, Path) else []
    return found


def has_patterns(config: Config) -> bool:
    return any(_is_paths(value) for _, value in config.data)


def without_files(config: Config, real_paths: Set[str]) -> Config:
    """The config, with each pattern that matches these files among others replaced by the others."""
    changes = {}
    for key, patterns in config.data if real_paths else ():
        if _is_paths(patterns):
            changes[key] = tuple(path for pattern in patterns for path in _others(pattern, real_paths))
    return config.model_copy(update={"data": config.data.model_copy(update=changes)})


def _others(pattern: Path, real_paths: Set[str]) -> list[Path]:
    # A pattern that matches nothing is refused by the verb that reads it.
    with suppress(InputError):
        matches = find_files([pattern])
        others = [path for path in matches if os.path.realpath(path) not in real_paths]
        if 0 < len(others) < len(matches):
            return others
    return [pattern]


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    changes = []
    for key in sorted(stored.keys() | wanted.keys()):
        before, after = (identity.get(key, "its default") for identity in (stored, wanted))
        if before != after:
            is_input = any(str(value).startswith(("file ", "files ")) for value in (before, after))
            changes.append(
                f"{key} has other content" if is_input else f"{key} was {before} and is now {after}"
            )
    return changes


def _deciding(config: Config, sections: Sequence[str]) -> Iterator[tuple[str, Any]]:
    for name in sections:
        section = getattr(config, name)
        for key, value in section.model_dump(exclude_defaults=True, exclude=set(section.resumable)).items():
            yield f"{name}.{key}", value


def _is_paths(value: Any) -> bool:
    return isinstance(value, tuple) and bool(value) and all(isinstance(item, Path) for item in value)


def _digest(key: str, paths: Sequence[Path], whole: bool) -> str:
    digests = []
    for path in paths:
        try:
            digests.append(_file_digest(path, whole))
        except OSError as error:
            # Among many waveform files, one that cannot be read is only rejected.
            if whole:
                raise InputError(f"{key}: cannot read {path} ({error.strerror})") from None
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:16]


def _file_digest(path: Path, whole: bool) -> bytes:
    if path.exists() and not path.is_file() and not path.is_dir():
        raise OSError(0, "not a regular file")
    with path.open("rb") as file:
        size = path.stat().st_size
        if whole or size <= 2 * _END_BYTES:
            return hashlib.file_digest(file, "sha256").digest()
        head = file.read(_END_BYTES)
        file.seek(size - _END_BYTES)
        return hashlib.sha256(head + file.read() + str(size).encode()).digest()
