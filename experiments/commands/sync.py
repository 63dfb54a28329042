"""`sni sync`: log the records that MLflow lacks, each once."""

import argparse
import tempfile
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from sni.experiments.tracking.sync import Syncer

_USUAL_PLACES = ("outputs", "multirun", "*/jobs", "comparisons/*/jobs", "*/job.json")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="sni sync",
        description="Copy finished runs from their folders to MLflow, for example after its server "
        "was down. A run that MLflow already has is skipped.",
    )
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        metavar="FOLDER",
        help="a folder that holds runs (default: all that were started from this folder)",
    )
    parser.add_argument("--tracking-uri", help="where to log (default: each run's own store)")
    parser.add_argument("--experiment-name", help="the experiment (default: each run's own)")
    options = parser.parse_args(argv)
    for folder in options.folders:
        if not folder.is_dir():
            raise FileNotFoundError(f"there is no folder {folder}")
    syncer = Syncer(options.tracking_uri, options.experiment_name)
    with _one_at_a_time():
        syncer.log_all(options.folders or _usual_folders())
    print(f"logged {syncer.logged} runs; {syncer.present} were in MLflow already")
    if syncer.faults:
        raise OSError("\n".join(f"{n} not logged: {fault}" for fault, n in syncer.faults.items()))


def _usual_folders() -> list[Path]:
    """Return the folders in which the commands leave runs when they are started from here."""
    found = (path for pattern in _USUAL_PLACES for path in Path().glob(pattern))
    return [path if path.is_dir() else path.parent for path in found]


def _one_at_a_time() -> FileLock:
    """Return a lock for this command, since two at once would both log a missing run."""
    try:
        return FileLock(user_cache_path("sni", appauthor=False, ensure_exists=True) / "sync.lock")
    except OSError:
        return FileLock(Path(tempfile.gettempdir()) / "sni-sync.lock")
