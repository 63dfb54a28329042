"""Turning the faults that a user can mend into a short message and an exit code."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sni.experiments.records.hints import install_command, is_mendable


def explain(error: BaseException) -> str | None:
    """A short message, or None for what looks like a bug and deserves its traceback."""
    if type(error).__module__.partition(".")[0] in ("hydra", "omegaconf"):
        return _explain_config(error)
    return (str(error) or type(error).__name__) if is_mendable(error) else None


def _explain_config(error: BaseException) -> str:
    from sni.experiments.job.composition import compose, options, suggest

    text = str(error).partition("Config search path")[0].strip()
    if match := re.search(r"Could not find '(\w+)/(.*)'", text):
        group, name = match.groups()
        if options(group):
            return f"there is no {group}={name}; {suggest(name, options(group))}"
        if group == "hydra":
            return (
                f"{match[0]}: for other sweepers and launchers, run `{install_command('sweeps')}`"
            )
    if match := re.search(r"Could not override '([\w.]+)'", text):
        group, _, key = match[1].rpartition(".")
        try:
            config = compose([item for item in sys.argv if re.fullmatch(rf"{group}=\w+", item)])
            known = [
                str(name) for name in (config[group] if group else config) if name != "_target_"
            ]
        except Exception:
            return f"there is no setting {match[1]}"
        return f"there is no setting {match[1]}; {suggest(key, known)}"
    if match := re.search(r"Missing mandatory value: (\S+)", text):
        return f"{match[1]} is required: add {match[1]}=..."
    if type(error).__name__ == "OverrideParseException":
        return (
            f"{text.splitlines()[0]}. Write settings as key=value; a value with = , ( or a "
            "non-ASCII letter needs inner quotes, as in \"data.path='é.csv'\""
        )
    return text


@contextmanager
def short_errors() -> Iterator[None]:
    """Set SNI_DEBUG=1 for the traceback."""
    try:
        yield
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise SystemExit(130) from None
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("SNI_DEBUG"):
            raise
        raise SystemExit(f"error: {message}") from None
