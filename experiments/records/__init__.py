"""The files that runs and benchmarks leave, and how one run is shown to its user."""
