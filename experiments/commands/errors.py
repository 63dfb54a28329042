"""Turning the faults that a user can mend into a short message and an exit code."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sni.experiments.job import passwords
from sni.experiments.records.hints import install_command, is_mendable


def explain(error: BaseException) -> str | None:
    """Return a short message, or None for what looks like a bug and deserves its traceback."""
    if type(error).__module__.partition(".")[0] in ("hydra", "omegaconf"):
        return _explain_config(error)
    if is_mendable(error):
        return passwords.scrubbed(str(error)) or type(error).__name__
    return None


def _explain_config(error: BaseException) -> str:
    """Reword an error of Hydra or OmegaConf, and suggest what the user may have meant."""
    from sni.boundary.checks import suggest
    from sni.experiments.job.composition import options  # Hydra is slow to import.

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
        return _explain_unknown_setting(match[1])
    if match := re.search(r"Missing mandatory value: (\S+)", text):
        return f"{match[1]} is required: add {match[1]}=..."
    if type(error).__name__ == "OverrideParseException":
        return (
            f"{text.splitlines()[0]}. Write settings as key=value; a value with = , or ( needs "
            "inner quotes, as in \"data.path='a=1.csv'\""
        )
    return text


def _explain_unknown_setting(key: str) -> str:
    """Name the settings that the command's own choice of method, data or protocol has."""
    from sni.boundary.checks import suggest
    from sni.experiments.job.composition import compose

    group, _, name = key.rpartition(".")
    try:
        config = compose([item for item in sys.argv if re.fullmatch(rf"{group}=\w+", item)])
        settings = config[group] if group else config
        known = [str(setting) for setting in settings if setting != "_target_"]
    except Exception:
        return f"there is no setting {key}"
    return f"there is no setting {key}; {suggest(name, known)}"


@contextmanager
def short_errors() -> Iterator[None]:
    """Exit with one line for Ctrl-C or a mendable error. SNI_DEBUG=1 shows the traceback."""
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
