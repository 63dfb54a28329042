"""Telling a user what went wrong, and giving commands that work where they are printed."""

import dis
import shlex
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from sni.experiments.job import passwords


def command_line(program: str, *arguments: object) -> str:
    """Return a command for a program of this Python environment, whether it is active or not."""
    on_path = shutil.which(program)
    active = on_path is not None and Path(on_path).parent == Path(sys.executable).parent
    start = [program] if active else [sys.executable, "-m", program]
    words = [*start, *map(str, arguments)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def install_command(extra: str) -> str:
    """Return the command that installs one of our extras, with or without a checkout."""
    wanted = [item for item in metadata.requires("sni") or () if item.endswith(f'"{extra}"')]
    return command_line("pip", "install", *(item.partition(";")[0] for item in wanted))


def is_mendable(error: BaseException) -> bool:
    """Return whether a user can act on an error's message. Other errors look like bugs.

    A ValueError or a TypeError counts only if a `raise` in sni or in a method's own checks wrote
    it, since Python and NumPy raise those for our mistakes too.
    """
    if not isinstance(error, ValueError | TypeError):
        return isinstance(error, OSError | MemoryError)
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None:
        return True
    code, module = last.tb_frame.f_code, str(last.tb_frame.f_globals.get("__name__"))
    was_written = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return was_written and (module.startswith("sni.") or "site-packages" not in code.co_filename)


def describe_error(error: BaseException) -> str:
    """Describe an error in one line, with its type only if it looks like a bug."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    kind, text = type(error).__name__, " ".join(passwords.scrubbed(str(error)).split())
    if not text:
        return kind
    return text if is_mendable(error) else f"{kind}: {text}"


def shortened(path: Path) -> Path:
    """Return a path relative to the working directory, if it lies below that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
