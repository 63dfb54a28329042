"""Measurements of speed and memory.

Each benchmark is a module with two functions. `main(argv)` measures, and stores the figures in a
results folder. `section(results)` turns them into Markdown, or raises FileNotFoundError.
"""

from contextlib import suppress
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "peers": "sni_ls, sni_krylov and vbmf beside other libraries",
    "iteration": "one SNI iteration beside plain SciPy, and beside another version",
    "commands": "whole commands, `sni compare` among them, beside another version's",
    "profiles": "where each completion method spends its time",
    "rehearsal": "the whole Netflix row of the tables, on generated files of that set's size",
    "scaling": "time and memory on generated matrices of the size of the large data sets",
    "costs": "the estimates of --dry-run for the two largest rows, fitted to those two",
    "readers": "how fast the files of the large data sets load",
    "user_files": "how time and memory grow with a user's file",
    "imputers": "the errors of LowRankImputer beside those of scikit-learn's imputers",
    "new_users": "adding users to a model: the error beside a refit's, and the time",
}


def sections(results: Path) -> dict[str, str]:
    """Return, by name, the Markdown of each benchmark that has been run into this folder."""
    if not (results / "benchmarks").is_dir():
        return {}  # without importing them all
    found = {}
    for name in BENCHMARKS:
        with suppress(FileNotFoundError):
            found[name] = import_module(f"{__name__}.{name}").section(results)
    return found
