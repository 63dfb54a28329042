"""Telling a user what went wrong, and giving commands that work where they are printed."""

import shlex
import shutil
import sys
from importlib import metadata
from pathlib import Path


def command_line(program: str, *arguments: object) -> str:
    """Return a command for a program of this Python environment, whether it is active or not."""
    on_path = shutil.which(program)
    active = on_path is not None and Path(on_path).parent == Path(sys.executable).parent
    start = [program] if active else [sys.executable, "-m", program]
    return shlex.join([*start, *map(str, arguments)])


def install_command(extra: str) -> str:
    """Return the command that installs one of our extras, with or without a checkout."""
    wanted = [item for item in metadata.requires("sni") or () if item.endswith(f'"{extra}"')]
    return command_line("pip", "install", *(item.partition(";")[0] for item in wanted))


def is_mendable(error: BaseException) -> bool:
    """Return whether a user can act on an error's message. Other errors look like bugs."""
    return isinstance(error, ValueError | TypeError | OSError | MemoryError)


def describe_error(error: BaseException) -> str:
    """Describe an error in one line, with its type only if it looks like a bug."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    kind, text = type(error).__name__, " ".join(str(error).split())
    if not text:
        return kind
    return text if is_mendable(error) else f"{kind}: {text}"


def shortened(path: Path) -> Path:
    """Return a path relative to the working directory, if it lies below that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
