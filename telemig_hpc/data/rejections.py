"""The account of what a run leaves out."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from telemig_hpc.data.errors import InputError


class Rejection(NamedTuple):
    """One row of rejected.csv. An empty station means the whole event; both empty, a stray file."""

    event: str
    station: str
    reason: str
    detail: str = ""


def nothing_left(key: str, rejections: Sequence[Rejection]) -> InputError:
    """The error of a run that has rejected everything. It names the commonest reason."""
    if not rejections:
        return InputError(f"{key}: there are no records of ground motion")
    reason, count = Counter(row.reason for row in rejections).most_common(1)[0]
    example = next(row for row in rejections if row.reason == reason)
    where = " ".join(filter(None, (example.event, example.station)))
    return InputError(
        f"{key}: no usable record is left; the commonest reason is '{reason}', "
        f"{count} of {len(rejections)} times ({': '.join(filter(None, (where, example.detail)))})"
    )
