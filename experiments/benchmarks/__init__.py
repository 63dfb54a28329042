"""A short script for each figure of speed, memory or accuracy that a user would weigh.

Each module has `main(argv)`, which measures a DataFrame and stores it in a results folder, and
`section(results)`, which turns the stored figures into Markdown, or into "" if there are none.
"""

from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    "peers": "sni_ls, sni.svd and vbmf beside other libraries",
    "iteration": "one SNI iteration beside plain SciPy",
    "commands": "everyday commands, from start to exit",
    "scaling": "time and memory on generated matrices of the size of the large data sets",
    "imputers": "LowRankImputer beside scikit-learn's imputers, and the preparation's cost",
    "new_users": "adding users to a model: the error beside a refit's, and the time",
}
# An older results folder may hold the files of these, which nothing writes any more.
_RETIRED = ("profiles", "rehearsal", "costs", "readers", "user_files")


def sections(results: Path) -> dict[str, str]:
    """Return, by name, the Markdown of each benchmark that has been run into this folder."""
    if not (results / "benchmarks").is_dir():
        return {}
    from sni.experiments.benchmarks.shared import plain_section  # pandas is slow to import.

    found = {name: import_module(f"{__name__}.{name}").section(results) for name in BENCHMARKS}
    found |= {name: plain_section(results, name) for name in _RETIRED}
    return {name: text for name, text in found.items() if text}
