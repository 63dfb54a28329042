"""Run vbmf, sni_krylov and sni_ls beside other libraries and methods."""

from contextlib import suppress
from pathlib import Path

from sni.experiments.benchmarks import (
    options,
    peer_libraries,
    peers_ratings,
    peers_recovery,
    peers_svd,
)

__all__ = ["main", "section"]

_PARTS = {"ratings": peers_ratings, "svd": peers_svd, "recovery": peers_recovery}


def main(argv: list[str]) -> None:
    parser = options.parser("peers", __doc__)
    parser.add_argument(
        "--only", nargs="+", action="extend", choices=_PARTS, help="the parts to run; default: all"
    )
    chosen = parser.parse_args(argv)
    names = [name for name in _PARTS if name in (chosen.only or _PARTS)]
    if "ratings" in names:
        peer_libraries.require_all()
    folder = options.results_folder(chosen)
    for name in names:
        _PARTS[name].run(folder, chosen.quick)
        print(_PARTS[name].section(folder), end="\n\n", flush=True)


def section(results: Path) -> str:
    """The parts that have been run."""
    sections = []
    for part in _PARTS.values():
        with suppress(FileNotFoundError):
            sections.append(part.section(results))
    if not sections:
        raise FileNotFoundError(f"{results} holds no part of `sni bench peers`")
    return "\n\n".join(sections)
