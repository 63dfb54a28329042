"""Where raw data and parsed caches live."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from sni.data_scripts.datasets import DataError

__all__ = ["DataUnavailable", "default_cache_dir", "default_data_dir"]


class DataUnavailable(DataError):
    """The data is not there and cannot be downloaded, as opposed to there but wrong."""


def default_data_dir() -> Path:
    """The folder of raw data: `$SNI_DATA_DIR`, else one in the user's cache. Creates nothing."""
    return _folder("SNI_DATA_DIR", "data")


def default_cache_dir() -> Path:
    """The folder of parsed data: `$SNI_CACHE_DIR`, else one in the user's cache."""
    return _folder("SNI_CACHE_DIR", "parsed")


def _folder(variable: str, fallback: str) -> Path:
    chosen = os.environ.get(variable)
    if chosen:
        return Path(chosen).expanduser().absolute()
    return user_cache_path("sni", appauthor=False) / fallback
