"""Run vbmf, sni_krylov and sni_ls beside other libraries and methods."""

from contextlib import suppress
from pathlib import Path

from sni.boundary.checks import check_integer
from sni.experiments.benchmarks import (
    options,
    peer_libraries,
    peers_ratings,
    peers_record,
    peers_recovery,
    peers_svd,
)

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
        "--at-most", type=int, metavar="N", help="stop `record` after N new runs; it resumes"
    )
    options.add_rerun(parser)
    chosen = parser.parse_args(argv)
    if chosen.at_most is not None:
        check_integer("--at-most", chosen.at_most)
    names = [name for name in _PARTS if name in (chosen.only or _PARTS)]
    if "ratings" in names:
        peer_libraries.require()
    elif "record" in names:
        peer_libraries.require("cmfrec")
    folder = options.results_folder(chosen)
    # The other parts do not resume, and measure everything each time.
    resuming = {
        "record": {"rerun": chosen.rerun, "at_most": chosen.at_most},
        "svd": {"rerun": chosen.rerun},
    }
    for name in names:
        _PARTS[name].run(folder, chosen.quick, **resuming.get(name, {}))
        print(_PARTS[name].section(folder), end="\n\n", flush=True)


def section(results: Path) -> str:
    """Join the sections of the parts that have been run."""
    sections = []
    for part in _PARTS.values():
        with suppress(FileNotFoundError):
            sections.append(part.section(results))
    if not sections:
        raise FileNotFoundError(f"{results} holds no part of `sni bench peers`")
    return "\n\n".join(sections)
