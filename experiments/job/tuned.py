"""Files of tuned settings. Hydra finds a named set's by itself; a file's go by its content."""

import re
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from sni.experiments.job.composition import CONF_DIR, USER_CONF

USER_TUNED = USER_CONF / "tuned"


def file_name(method: str, data: str, fingerprint: str | None = None) -> str:
    """With the `fingerprint` of a user's file, since all of those are called `file`."""
    return f"{method}_{data}{f'-{fingerprint}' if fingerprint else ''}_fair.yaml"


def find(name: str, config_dir: str | None = None) -> Path | None:
    """In Hydra's order of search."""
    folders = [USER_CONF, CONF_DIR, *([Path(config_dir)] if config_dir else [])]
    return next(filter(Path.is_file, (folder / "tuned" / name for folder in folders)), None)


def read(path: Path) -> dict[str, Any]:
    content: Any = OmegaConf.to_container(OmegaConf.load(path))
    return dict(content.get("method", {}))


def trials(path: Path) -> int:
    """How many the winner was the best of; 0 for a file that `sni tune` did not write."""
    found = re.search(r"^# Best of (\d+) trials", path.read_text("utf-8"), re.MULTILINE)
    return int(found[1]) if found else 0


def text(settings: dict[str, Any], trials: int, note: str) -> str:
    head = f"# @package _global_\n# Best of {trials} trials by `sni tune`{note}.\n"
    return head + OmegaConf.to_yaml({"method": settings})
