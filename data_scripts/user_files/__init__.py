"""Read a user's own matrix, in whichever common format it was saved."""

from sni.data_scripts.user_files.formats import read_pairs
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.ratings import load

__all__ = ["ReadOptions", "load", "read_pairs"]
