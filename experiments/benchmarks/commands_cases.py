"""The commands that `sni bench commands` times."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from sni.experiments.records import paper
from sni.experiments.records.measurements import Row


class Part(StrEnum):
    """A group of commands with a table of its own. docs/performance.md describes each."""

    FIRST = "first"
    ANSWER = "answer"
    METHODS = "methods"
    UNCAPPED = "uncapped"
    TWINS = "twins"
    COMPARE = "compare"


class Target(NamedTuple):
    """The RMSE that `sni_ls` must reach on a twin, and the iterations that it is given."""

    rmse: float
    iterations: int


METHODS = (*paper.METHODS, "sni_ls", "vbmf", "offsets")
RANK = 10
# Earlier versions cap the iterations here. With the same cap, both versions do the same work.
SHARED_CAP = 500
_METHODS_THAT_MEET_THE_CAP = ("soft_impute", "als")
# These are what SNI's unit step reaches, in 500 and in 100 iterations.
TWIN_TARGETS = {
    "netflix_twin": Target(rmse=0.779, iterations=20),
    "yahoo_twin": Target(rmse=21.57, iterations=22),
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """One command to time.

    Attributes:
        method: None if the command makes several runs.
        arguments: The words after `sni`.
        warm_up: Those of an untimed command that comes first. It compiles the same kernels, except
            in the part `first`, where it only brings the libraries into the system's file cache.
        rounds: How often each installation runs it.
    """

    part: Part
    method: str | None
    data: str
    arguments: list[str]
    warm_up: list[str]
    rounds: int = 1

    @property
    def place(self) -> Row:
        """The fields that tell this case's rows from those of the others."""
        return {"part": self.part, "method": self.method, "data": self.data}


def cases(quick: bool) -> list[Case]:
    """List all cases. Quick ones run once, on small generated data."""
    return [*_answers(quick), *_methods(quick), *_twins(quick), _compare(quick)]


def _answers(quick: bool) -> Iterator[Case]:
    """Yield a newcomer's first commands, once with empty caches and once with full ones."""
    data = "demo" if quick else "ml1m"
    commands = {
        "sni": ["run", "method=sni", f"data={data}"],
        "vbmf": ["run", "method=vbmf", f"data={data}"],
        None: ["run", "-m", "method=sni", f"data={data}", "method.rank=5,10,20"],
    }
    for part, rounds in {Part.FIRST: 3, Part.ANSWER: 5}.items():
        for method, arguments in commands.items():
            yield Case(
                part=part,
                method=method,
                data=data,
                arguments=arguments,
                warm_up=arguments if part is Part.ANSWER else ["run", "method=offsets"],
                rounds=1 if quick else rounds,
            )


def _methods(quick: bool) -> Iterator[Case]:
    small, large = ("demo", "demo") if quick else ("ml100k", "ml10m")
    for method in METHODS:
        start = ["run", f"method={method}", *_rank_overrides(method)]
        # Which ranks these two pass through, and so which kernels they need, depends on the data.
        warm_up_data = large if method in ("sni_ls", "rp") else small
        warm_up = [*start, f"data={warm_up_data}", "protocol.patience=null", "protocol.max_iter=40"]
        # The two versions may hold different tuned settings.
        untuned = [*start, f"data={large}", "~tuned"]
        yield Case(
            part=Part.METHODS,
            method=method,
            data=large,
            arguments=[*untuned, f"protocol.max_iter={SHARED_CAP}"],
            warm_up=warm_up,
            rounds=3 if method == "sni" and not quick else 1,
        )
        if method in _METHODS_THAT_MEET_THE_CAP:
            yield Case(
                part=Part.UNCAPPED, method=method, data=large, arguments=untuned, warm_up=warm_up
            )


def _rank_overrides(method: str) -> list[str]:
    if method == "offsets":
        return []
    return [f"method.max_rank={RANK}" if method == "rp" else f"method.rank={RANK}"]


def _twins(quick: bool) -> Iterator[Case]:
    for twin, target in TWIN_TARGETS.items():
        whole = [
            "run",
            "method=sni_ls",
            f"data={twin}",
            "protocol.test_fraction=0",
            "protocol.validation_fraction=0.2",
            "protocol.score_test=false",
            f"protocol.max_iter={target.iterations}",
        ]
        sample = [*whole, "data.fraction=0.001"]
        arguments = sample if quick else whole
        yield Case(part=Part.TWINS, method="sni_ls", data=twin, arguments=arguments, warm_up=sample)


def _compare(quick: bool) -> Case:
    data = "demo" if quick else "ml100k"
    arguments = ["compare", "--data", data]
    if quick:
        arguments += ["--seeds", "2", "--trials", "0"]
    return Case(
        part=Part.COMPARE,
        method=None,
        data=data,
        arguments=arguments,
        warm_up=arguments,  # only the same tuning passes through the same ranks
        rounds=1 if quick else 5,
    )
