"""A progress bar for long commands, shown only on a terminal."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from relnav.dependencies import optional, require

_FORMAT = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
_WIDTH = 80
_RECORDS_PER_UPDATE = 512


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on stderr, and give the function that sets it to a fraction from 0 to 1."""
    redirection = optional("tqdm.contrib.logging", "no progress is shown")
    if redirection is None:
        yield lambda fraction: None
        return
    tqdm = require("tqdm").tqdm
    # Left to itself, tqdm draws nothing on a terminal that states no size, such as a serial line.
    width = min(shutil.get_terminal_size().columns or _WIDTH, _WIDTH) - 1
    with tqdm(
        total=1000, desc=label, bar_format=_FORMAT, leave=False, disable=None, ncols=width, nrows=24
    ) as bar:
        if bar.disable:
            yield lambda fraction: None
            return

        def show(fraction: float) -> None:
            bar.update(round(1000 * min(max(fraction, 0.0), 1.0)) - bar.n)

        with redirection.logging_redirect_tqdm():
            yield show


def with_progress(records: Iterable[Any], first: int, last: int, label: str) -> Iterator[Any]:
    """The same records, with a bar that follows their stamps from `first` to `last`."""
    with progress(label) as show:
        for count, record in enumerate(records):
            if count % _RECORDS_PER_UPDATE == 0:
                show((record.stamp - first) / max(last - first, 1))
            yield record
