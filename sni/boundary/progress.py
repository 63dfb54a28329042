"""Progress bars, on standard error."""

import sys
import time
from typing import Any

from tqdm import tqdm

from sni.boundary import compilation

_LOG_INTERVAL_SECONDS = 60.0


def time_bar(description: str, seconds: float) -> tqdm:
    """For work that is counted in estimated seconds: only their proportions matter."""
    form = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left"
    return progress_bar(description, seconds, bar_format=form, smoothing=0, leave=False)


def progress_bar(description: str, total: float, *, delay: float = 1.0, **options: Any) -> tqdm:
    """Return a bar that quick work never shows, and that adds to a log file once a minute.

    Its clock stands still during a compilation, which would otherwise inflate its estimate.
    """
    interval = 0.2 if sys.stderr and sys.stderr.isatty() else _LOG_INTERVAL_SECONDS
    if "ipykernel" in sys.modules:  # a notebook redraws the line as a terminal does
        interval = 1.0
    if interval == _LOG_INTERVAL_SECONDS:  # a file cannot be wiped, so the line must be ended
        options["leave"] = True
    bar = tqdm(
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
