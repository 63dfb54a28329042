"""The twin of Netflix, read from files in Netflix's own layout.

It passes through the real set's reader and checks, but under a name of its own and marked as
synthetic. So it shares no job key, no cache file and no tuned settings with the real set.
"""

from dataclasses import replace
from pathlib import Path

from sni.data_scripts.datasets import Ratings
from sni.data_scripts.generated import twins
from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.loading import load_files
from sni.data_scripts.official.sets import RatingSet
from sni.data_scripts.settings import precision

__all__ = ["NAME", "TWIN", "load", "rating_set"]

NAME = "netflix_rehearsal"
TWIN = "netflix_twin"


def rating_set(fraction: float) -> RatingSet:
    """Describe the twin with this share of Netflix's entries, as an official set is described."""
    rows, cols, entries = twins.size(TWIN, fraction)
    return replace(
        twins.TWINS[TWIN].real,
        name=NAME,
        title="twin of Netflix",
        shape=(rows, cols),
        entries=entries,
        highest_user_id=None,
        synthetic=True,
        terms="Synthetic: generated in the image of Netflix, with none of its data.",
    )


def load(
    *, name: str, data_dir: str | Path, cache_dir: str | Path, fraction: float, dtype: str
) -> Ratings:
    """Read the twin's files from the data folder, and verify their counts."""
    described = rating_set(fraction)
    data_dir, cache_dir = Path(data_dir).expanduser(), Path(cache_dir).expanduser()
    paths = find(described, data_dir, cache_dir)
    if not paths:
        raise DataUnavailable(
            f"{name} is not in {data_dir}; `sni fetch netflix --twin FRACTION` writes it"
        )
    return load_files(described, paths, cache_dir, precision(dtype), partial=False)
