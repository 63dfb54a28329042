"""Writing small files atomically, and reading them with a check of their version."""

import json
from pathlib import Path
from typing import Any

from sni.boundary.atomic import atomic_write


def write_atomically(path: Path, text: str) -> None:
    """Write text so that a reader finds the old content or the new, and make any folders."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file, and refuse it if it is damaged or its version is above `newest`."""
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        version = int(content["version"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: restore or delete it") from error
    if version > newest:
        raise ValueError(f"{path} has format {version}: upgrade sni to read it")
    return content
