"""The files in which `sni tune` keeps its winners, the settings that scored best."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from sni.experiments.job.composition import CONF_DIR, USER_CONF
from sni.experiments.job.config import Job

USER_TUNED = USER_CONF / "tuned"


@dataclass(frozen=True)
class TunedFile:
    """The content of one file, which is a Hydra config.

    Attributes:
        settings: The winning values, by the names of the method's settings.
        trials: How many trials they were the best of; 0 for a file that was written by hand.
    """

    settings: dict[str, Any]
    trials: int

    @classmethod
    def read(cls, path: Path) -> "TunedFile":
        content: Any = OmegaConf.to_container(OmegaConf.load(path))
        trials = content.get("tuned_trials") or _trials_in_an_old_file(path)
        return cls(dict(content.get("method", {})), trials)

    def to_yaml(self, comment: str) -> str:
        fields = OmegaConf.to_yaml({"tuned_trials": self.trials, "method": self.settings})
        return f"# @package _global_\n# {comment}\n{fields}"


def file_name(job: Job, fingerprint: str | None = None) -> str:
    """Return the name of the file for a job's method and data.

    All users' files share the config `data=file`, so theirs also takes the data's `fingerprint`.
    """
    data = job.config_name("data")
    if fingerprint:
        data += f"-{fingerprint}"
    return f"{job.config_name('method')}_{data}_fair.yaml"


def find(job: Job, fingerprint: str | None = None) -> TunedFile | None:
    """Return the stored winners for a job, searching the folders in Hydra's order."""
    if job.protocol is None or job.protocol.name != "fair" or "~tuned" in job.overrides:
        return None
    folders = [USER_CONF, CONF_DIR]
    if job.config_dir:
        folders.append(Path(job.config_dir))
    for folder in folders:
        if (path := folder / "tuned" / file_name(job, fingerprint)).is_file():
            return TunedFile.read(path)
    return None


def _trials_in_an_old_file(path: Path) -> int:
    """Read the count from the comment in which earlier releases kept it."""
    found = re.search(r"^# Best of (\d+) trials", path.read_text("utf-8"), re.MULTILINE)
    return int(found[1]) if found else 0
