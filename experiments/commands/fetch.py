"""`sni fetch`: download the rating sets that can be downloaded, and verify those that are there."""

import argparse
from pathlib import Path

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.generated import official_files, stand_in, twins
from sni.data_scripts.locations import DataUnavailable, default_cache_dir, default_data_dir
from sni.data_scripts.official import loading
from sni.data_scripts.official.sets import RATING_SETS, RatingSet

__all__ = ["main"]


def main(argv: list[str]) -> None:
    """Report on each chosen set, and raise DataError at the end if any of them is not ready."""
    args = _parser().parse_args(argv)
    for name in args.names:
        if name not in RATING_SETS:
            raise ValueError(f"cannot fetch {name!r}; choose from {', '.join(RATING_SETS)}")
    if args.twin is not None and args.names != ["netflix"]:
        raise ValueError("--twin is only for `sni fetch netflix`")

    may_download = not args.no_download
    failed = []
    for name in dict.fromkeys(args.names or RATING_SETS):
        rating_set = RATING_SETS[name] if args.twin is None else stand_in.rating_set(args.twin)
        try:
            status = _describe(rating_set, _load(name, args))
        except DataUnavailable as error:
            status = f"missing\n  {error}"
            # A set that nobody asked for and that could not have been downloaded is no failure.
            download_failed = may_download and rating_set.download is not None
            if name in args.names or download_failed:
                failed.append(name)
        except DataError as error:
            status = f"faulty\n  {error}"
            failed.append(name)
        print(f"{rating_set.name}: {status}\n  {rating_set.terms}", flush=True)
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
    parser.add_argument(
        "--twin",
        type=float,
        metavar="FRACTION",
        help="write and read a synthetic twin with this share of Netflix's ratings instead",
    )
    return parser


def _load(name: str, args: argparse.Namespace) -> Ratings:
    """Load a set, which verifies and caches it."""
    shared = {"cache_dir": args.cache_dir, "dtype": "float32"}
    if args.twin is not None:
        folder = _write_twin(args.cache_dir.expanduser(), args.twin)
        return stand_in.load(name=stand_in.NAME, data_dir=folder, fraction=args.twin, **shared)
    return loading.load(name=name, data_dir=args.data_dir, download=not args.no_download, **shared)


def _write_twin(cache_dir: Path, fraction: float) -> Path:
    """Write the twin as Netflix's archive, and return the data folder of `netflix_rehearsal`."""
    twin = twins.load(name=stand_in.TWIN, cache_dir=cache_dir, fraction=fraction)
    folder = cache_dir / stand_in.NAME / "netflix"  # apart from any real copy
    folder.mkdir(parents=True, exist_ok=True)
    official_files.write_netflix_archive(twin.observations, folder)
    return folder.parent


def _describe(rating_set: RatingSet, ratings: Ratings) -> str:
    """Return the lines that say that a set is ready."""
    users, items = ratings.observations.shape
    checked = "every rating" if rating_set.fingerprint else "counts and scale"
    return (
        f"ready ({checked} verified)\n"
        f"  {ratings.observations.nnz:,} ratings, {users:,} users, {items:,} items; "
        f"fingerprint {ratings.fingerprint}\n  {' '.join(map(str, ratings.notes))}"
    )
