"""Words for a user: what went wrong, and commands that work where they are printed."""

import shlex
import shutil
import sys
from importlib import metadata
from pathlib import Path


def command_line(program: str, *arguments: object) -> str:
    """For a program of this environment, whether or not the environment is activated."""
    on_path = shutil.which(program)
    active = on_path is not None and Path(on_path).parent == Path(sys.executable).parent
    start = [program] if active else [sys.executable, "-m", program]
    return shlex.join([*start, *map(str, arguments)])


def install_command(extra: str) -> str:
    """By the packages' own names, which works with or without a checkout."""
    wanted = [item for item in metadata.requires("sni") or () if item.endswith(f'"{extra}"')]
    return command_line("pip", "install", *(item.partition(";")[0] for item in wanted))


def is_mendable(error: BaseException) -> bool:
    """False for what looks like a bug, and deserves its traceback."""
    return isinstance(error, ValueError | TypeError | OSError | MemoryError)


def describe_error(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    kind, text = type(error).__name__, " ".join(str(error).split())
    return (text if is_mendable(error) else f"{kind}: {text}") if text else kind


def shortened(path: Path) -> Path:
    """Relative to the working directory, if it lies below."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
