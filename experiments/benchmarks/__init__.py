"""Measurements of speed and memory. Each module has `main(argv)` and `section(results)`."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "peers": "sni_ls, sni_krylov and vbmf beside other libraries",
    "iteration": "one SNI iteration beside plain SciPy, and beside another version",
    "commands": "whole run commands, beside another version's",
    "profiles": "where each completion method spends its time",
    "scaling": "time and memory on the synthetic twins of the large data sets",
    "readers": "how fast the large layouts load",
    "user_files": "how time and memory grow with a user's file",
    "imputers": "the errors of LowRankImputer beside those of scikit-learn's imputers",
}


def sections(results: Path) -> dict[str, str]:
    """The Markdown of each benchmark that has been run into this folder."""
    found = {}
    for name in BENCHMARKS if (results / "benchmarks").is_dir() else ():
        with suppress(FileNotFoundError):
            found[name] = import_module(f"{__name__}.{name}").section(results)
    return found
