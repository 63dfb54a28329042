"""The rating sets that the benchmarks of single fits work on."""

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.job.config import Job, compose
from sni.holdout import split


def ratings(name: str, *overrides: str) -> sni.Observations:
    """Load a rating set as `sni run data=NAME OVERRIDES` would."""
    data = Job.from_config(compose([f"data={name}", *overrides])).load_data()
    assert isinstance(data, Ratings)
    return data.observations


def training_entries(name: str, *overrides: str) -> sni.Observations:
    """Return the 80% of a rating set that the first seed trains on."""
    train, _ = split(ratings(name, *overrides), 0.2, 0)
    return train
