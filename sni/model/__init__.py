"""The parts of `SavedModel`: its file, its results, rankings, new users and tables."""
