"""Where raw data and parsed caches live."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from sni.data_scripts.datasets import DataError

__all__ = ["DataUnavailable", "default_cache_dir", "default_data_dir"]


class DataUnavailable(DataError):
    """The data is not there and cannot be downloaded, as opposed to there but wrong."""


def default_data_dir() -> Path:
    """Return the folder of raw data: `$SNI_DATA_DIR`, or else one in the user's cache."""
    return _folder("SNI_DATA_DIR", "data")


def default_cache_dir() -> Path:
    """Return the folder of parsed data: `$SNI_CACHE_DIR`, or else one in the user's cache."""
    return _folder("SNI_CACHE_DIR", "parsed")


def _folder(variable: str, fallback: str) -> Path:
    """Return the folder that an environment variable names, or a default. Nothing is created."""
    chosen = os.environ.get(variable)
    if chosen:
        return Path(chosen).expanduser().absolute()
    return user_cache_path("sni", appauthor=False) / fallback
