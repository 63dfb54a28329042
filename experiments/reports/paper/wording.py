"""Sentences and phrases that several of the results pages share."""

from collections.abc import Iterable

from sni.experiments.records.environment import hardware
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

WHAT_SNI_IS = (
    "SNI (splitting numerical integration) is the method of Qianqian Song's paper "
    '["Splitting numerical integration for matrix completion"](https://arxiv.org/abs/2202.06482). '
    "It fits a matrix of low rank to data."
)
WHAT_RMSE_IS = (
    "Each *seed* is a random split of the ratings, with four fifths for training and one fifth for "
    "testing. *RMSE* is the root-mean-square error of the predicted ratings, so lower is better."
)
WHAT_FAIR_IS = (
    "The *fair* protocol first subtracts the *offsets*, which are the mean rating and a term for "
    "each user and each item. It then chooses each method's settings and its number of iterations "
    "on *validation* ratings, which are a tenth of the training ratings."
)


def listed(items: Iterable[str], word: str = "and") -> str:
    """Join items as a sentence does: "a, b and c"."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} {word} {last}" if others else last


def origin(results: Results, profile: Profile, *studies: str) -> str:
    """Say which command makes a page's runs, and on which machines they were made."""
    command = "sni tables" if profile.name == "paper" else f"sni tables --profile {profile.name}"
    sentence = f"`{command}` makes the runs behind this page, and writes it from their records."
    records = (record for study in studies for record in results.records(study))
    if machines := sorted({hardware(record.environment) for record in records}):
        sentence += f" The runs were made on: {for_markdown('; '.join(machines))}."
    return sentence
