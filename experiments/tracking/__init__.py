"""Mirroring records in MLflow, which is written to and never supplies a result."""
