"""Progress bars, on standard error."""

import sys
import time
from typing import Any

from tqdm import tqdm

from sni.boundary import compilation

_LOG_INTERVAL_SECONDS = 60.0
_NOTEBOOK_INTERVAL_SECONDS = 1.0
_TERMINAL_INTERVAL_SECONDS = 0.2


def writes_to_a_log() -> bool:
    """Return whether standard error is a file or a pipe, in which a line cannot be redrawn."""
    return not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules


def time_bar(description: str, seconds: float) -> tqdm:
    """Return a bar for work that is counted in estimated seconds. Only their proportions matter."""
    form = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left"
    return progress_bar(description, seconds, bar_format=form, smoothing=0, miniters=0, leave=False)


def progress_bar(description: str, total: float, *, delay: float = 1.0, **options: Any) -> tqdm:
    """Return a bar that quick work never shows, and that adds a line to a log once a minute.

    Its clock stands still during a compilation, which would otherwise inflate its estimate.
    """
    if writes_to_a_log():
        interval, options["leave"] = _LOG_INTERVAL_SECONDS, False
    elif "ipykernel" in sys.modules:
        interval = _NOTEBOOK_INTERVAL_SECONDS
    else:
        interval = _TERMINAL_INTERVAL_SECONDS
    bar = _Bar(
        desc=description,
        total=total,
        delay=max(interval, delay),
        mininterval=interval,
        maxinterval=max(interval, 10.0),
        **options,
    )
    compiled_before = compilation.seconds_spent()
    bar._time = lambda: time.time() - (compilation.seconds_spent() - compiled_before)
    return bar


class _Bar(tqdm):
    """A bar that writes only whole lines to a log, and nothing at all before its delay is over."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        # `tqdm.write` redraws every bar, even one that is not due yet.
        if self.format_dict["elapsed"] < self.delay:
            return False
        if not writes_to_a_log():
            return bool(super().display(msg, pos))
        if msg is None:  # Any other message would only wipe the line.
            print(self, file=self.fp)
        return False

    def clear(self, nolock: bool = False) -> None:
        if not writes_to_a_log():
            super().clear(nolock)
