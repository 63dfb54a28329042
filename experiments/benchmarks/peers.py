"""Run vbmf, sni_krylov and sni_ls beside other libraries and methods."""

from contextlib import suppress
from pathlib import Path

from sni.boundary.checks import check_integer
from sni.experiments.benchmarks import (
    options,
    peers_ratings,
    peers_record,
    peers_recovery,
    peers_studies,
    peers_svd,
)
from sni.experiments.studies.options import RunOptions

__all__ = ["main", "section"]

_PARTS = {
    "ratings": peers_ratings,
    "record": peers_record,
    "svd": peers_svd,
    "recovery": peers_recovery,
}


def main(argv: list[str]) -> None:
    parser = options.parser("peers", __doc__)
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=_PARTS, help="the parts to run; default: all"
    )
    parser.add_argument(
        "--at-most",
        type=int,
        metavar="N",
        help="stop `ratings` and `record` after N new runs each; they resume",
    )
    options.add_rerun(parser)
    parser.add_argument(
        "--retime",
        action="store_true",
        help="repeat the runs whose times cannot be trusted, except those of `svd`",
    )
    chosen = parser.parse_args(argv)
    if chosen.at_most is not None:
        check_integer("--at-most", chosen.at_most)
    folder = options.results_folder(chosen)
    how = RunOptions(command="peers", rerun=chosen.rerun, retime=chosen.retime)
    problems = []
    for name in (name for name in _PARTS if name in (chosen.only or _PARTS)):
        if name == "svd":
            peers_svd.run(folder, chosen.quick, rerun=chosen.rerun)
        elif name == "recovery":
            problems += peers_recovery.run(folder, chosen.quick, how)
        else:
            problems += peers_studies.run(folder, name, chosen.quick, how, chosen.at_most)
        with suppress(FileNotFoundError):  # --at-most may have left it with nothing but trials.
            print(_PARTS[name].section(folder), end="\n\n", flush=True)
    if problems:
        raise SystemExit("\n".join(problems))


def section(results: Path) -> str:
    """Join the sections of the parts that have been run."""
    sections = []
    for part in _PARTS.values():
        with suppress(FileNotFoundError):
            sections.append(part.section(results))
    if not sections:
        raise FileNotFoundError(f"{results} holds no part of `sni bench peers`")
    return "\n\n".join(sections)
