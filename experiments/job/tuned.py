"""The files in which `sni tune` keeps its winners, the settings that scored best."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from sni import migrations
from sni.experiments.job.composition import USER_CONF, config_folders

USER_TUNED = USER_CONF / "tuned"


@dataclass(frozen=True)
class TunedFile:
    """The content of one file.

    Attributes:
        settings: The winning values, by the names of the method's settings.
        trials: How many trials they were the best of; 0 for a file that was written by hand.
    """

    settings: dict[str, Any]
    trials: int

    def to_yaml(self, comment: str) -> str:
        fields = OmegaConf.to_yaml({"tuned_trials": self.trials, "method": self.settings})
        return f"# {comment}\n{fields}"


def file_name(method: str, data: str, content: Sequence[str] = ()) -> str:
    """Return the name of the file for two configs. That of a user's file names its content too."""
    return f"{method}_{'-'.join([data, *content[:1]])}_fair.yaml"


def find(name: str, config_dir: str | None = None) -> TunedFile | None:
    """Read the file of this name from the first folder of configs that has it."""
    for folder in config_folders(config_dir):
        if (path := folder / "tuned" / name).is_file():
            return _read(path)
    return None


def _read(path: Path) -> TunedFile:
    written: Any = OmegaConf.to_container(OmegaConf.load(path))
    fields = migrations.tuned_file(written, path.read_text("utf-8"))
    return TunedFile(dict(fields.get("method", {})), fields.get("tuned_trials", 0))
