"""`sni fetch`: download the rating sets that can be downloaded, and verify those that are there."""

import argparse
from pathlib import Path

from sni.data_scripts.datasets import DataError
from sni.data_scripts.locations import DataUnavailable, default_cache_dir, default_data_dir
from sni.data_scripts.official import loading
from sni.data_scripts.official.sets import RATING_SETS

__all__ = ["main"]


def main(argv: list[str]) -> None:
    """Report on each chosen set, and raise DataError at the end if any of them is not ready."""
    args = _parser().parse_args(argv)
    for name in args.names:
        if name not in RATING_SETS:
            raise ValueError(f"cannot fetch {name!r}; choose from {', '.join(RATING_SETS)}")

    may_download = not args.no_download
    failed = []
    for name in dict.fromkeys(args.names or RATING_SETS):
        rating_set = RATING_SETS[name]
        try:
            status = _load_and_describe(name, args.data_dir, args.cache_dir, download=may_download)
        except DataUnavailable as error:
            status = f"missing\n  {error}"
            # A set that nobody asked for and that could not have been downloaded is no failure.
            download_failed = may_download and rating_set.download is not None
            if name in args.names or download_failed:
                failed.append(name)
        except DataError as error:
            status = f"faulty\n  {error}"
            failed.append(name)
        print(f"{name}: {status}\n  {rating_set.terms}", flush=True)
    if failed:
        raise DataError(f"not ready: {', '.join(failed)}; see above for what to do")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni fetch",
        description="Download MovieLens, verify and cache every rating set that is there, "
        "and say how to obtain the rest.",
    )
    known = ", ".join(RATING_SETS)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{known} (default: all)")
    parser.add_argument(
        "--data-dir", type=Path, default=default_data_dir(), help="raw data (default: %(default)s)"
    )
    parser.add_argument(
        "--cache-dir",
        type=Path,
        default=default_cache_dir(),
        help="parsed data (default: %(default)s)",
    )
    parser.add_argument("--no-download", action="store_true", help="never use the network")
    return parser


def _load_and_describe(name: str, data_dir: Path, cache_dir: Path, *, download: bool) -> str:
    """Load a set, which verifies and caches it, and return the lines that say so."""
    ratings = loading.load(
        name=name, data_dir=data_dir, cache_dir=cache_dir, dtype="float32", download=download
    )
    users, items = ratings.observations.shape
    checked = "every rating" if RATING_SETS[name].fingerprint else "counts and scale"
    return (
        f"ready ({checked} verified)\n"
        f"  {ratings.observations.nnz:,} ratings, {users:,} users, {items:,} items; "
        f"fingerprint {ratings.fingerprint}\n  {' '.join(map(str, ratings.notes))}"
    )
