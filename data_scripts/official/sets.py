"""The five rating sets of the paper: what each holds, where it is found, and on what terms."""

from dataclasses import dataclass, field
from enum import IntEnum

__all__ = ["NETFLIX_HIGHEST_USER_ID", "RATING_SETS", "Download", "Layout", "RatingSet"]

NETFLIX_HIGHEST_USER_ID = 2_649_429


class Layout(IntEnum):
    """How the lines of a set's files are laid out."""

    MOVIELENS = 0  # user, item, rating on every line
    NETFLIX = 1  # "film:", then user, rating on every line
    YAHOO = 2  # "user|count", then item, score on every line


@dataclass(frozen=True)
class Download:
    """Where an archive can be downloaded, and the checksum that it must have."""

    url: str
    checksum: str


@dataclass(frozen=True, kw_only=True)
class RatingSet:
    """What is known about one official set before it is read."""

    name: str  # as in `data=NAME`
    title: str  # as in messages and tables
    shape: tuple[int, int]  # users and items
    entries: int
    scale: tuple[float, float]  # the lowest and the highest rating
    step: float = 1.0  # between possible ratings
    layout: Layout
    # For each form in which the set comes: a pattern of file names, and how many a whole copy has.
    files: dict[str, int]
    archives: tuple[str, ...]  # file names; a download is saved under the first
    folders: tuple[str, ...]  # the names that its own folder may have in the data folder
    # The sizes of a file directly in the data folder that make it this set's. MovieLens 1M and 10M
    # both call theirs ratings.dat.
    loose_file_bytes: range = range(1 << 62)
    ids_are_indices: bool = False  # the ids count from 0, so they need no renumbering
    highest_user_id: int | None = None  # a copy with a higher one is refused
    synthetic: bool = False  # generated ratings stand in for the set's own
    download: Download | None = None
    obtain: str  # how to get it by hand; {folder} stands for the data folder
    terms: str  # of its use
    fingerprint: str | None = None  # None: only its counts and its scale can be verified
    rating_counts: dict[float, int] = field(default_factory=dict)  # to say how a copy differs


_GROUPLENS = "https://files.grouplens.org/datasets/movielens"
_GROUPLENS_TERMS = (
    "GroupLens's terms are in the archive's README: no redistribution; "
    "cite Harper and Konstan (2015)."
)

_SETS = (
    RatingSet(
        name="ml100k",
        title="MovieLens 100K",
        shape=(943, 1_682),
        entries=100_000,
        scale=(1.0, 5.0),
        layout=Layout.MOVIELENS,
        files={r"u\.data": 1},
        archives=("ml-100k.zip",),
        folders=("ml-100k", "ml100k"),
        download=Download(
            f"{_GROUPLENS}/ml-100k.zip",
            "sha256:50d2a982c66986937beb9ffb3aa76efe955bf3d5c6b761f4e3a7cd717c6a3229",
        ),
        obtain=f"Get {_GROUPLENS}/ml-100k.zip and put it, zipped or not, in {{folder}}",
        terms=_GROUPLENS_TERMS,
        fingerprint="9a46f459c3493af4",
        rating_counts={1: 6_110, 2: 11_370, 3: 27_145, 4: 34_174, 5: 21_201},
    ),
    RatingSet(
        name="ml1m",
        title="MovieLens 1M",
        shape=(6_040, 3_706),
        entries=1_000_209,
        scale=(1.0, 5.0),
        layout=Layout.MOVIELENS,
        files={r"ratings\.dat": 1},
        archives=("ml-1m.zip",),
        folders=("ml-1m", "ml1m"),
        loose_file_bytes=range(80_000_000),
        download=Download(
            f"{_GROUPLENS}/ml-1m.zip",
            "sha256:a6898adb50b9ca05aa231689da44c217cb524e7ebd39d264c56e2832f2c54e20",
        ),
        obtain=f"Get {_GROUPLENS}/ml-1m.zip and put it, zipped or not, in {{folder}}",
        terms=_GROUPLENS_TERMS,
        fingerprint="ec34e047994fd8aa",
        rating_counts={1: 56_174, 2: 107_557, 3: 261_197, 4: 348_971, 5: 226_310},
    ),
    RatingSet(
        name="ml10m",
        title="MovieLens 10M",
        shape=(69_878, 10_677),
        entries=10_000_054,
        scale=(0.5, 5.0),
        step=0.5,
        layout=Layout.MOVIELENS,
        files={r"ratings\.dat": 1},
        archives=("ml-10m.zip",),
        folders=("ml-10M100K", "ml-10m", "ml10m"),
        loose_file_bytes=range(80_000_000, 1 << 62),
        download=Download(f"{_GROUPLENS}/ml-10m.zip", "md5:ce571fd55effeba0271552578f2648bd"),
        obtain=f"Get {_GROUPLENS}/ml-10m.zip and put it, zipped or not, in {{folder}}",
        terms=_GROUPLENS_TERMS,
        fingerprint="c927b6bcfd29b48a",
        rating_counts={
            0.5: 94_988,
            1: 384_180,
            1.5: 118_278,
            2: 790_306,
            2.5: 370_178,
            3: 2_356_676,
            3.5: 879_764,
            4: 2_875_850,
            4.5: 585_022,
            5: 1_544_812,
        },
    ),
    RatingSet(
        name="netflix",
        title="Netflix Prize",
        shape=(480_189, 17_770),
        entries=100_480_507,
        scale=(1.0, 5.0),
        layout=Layout.NETFLIX,
        highest_user_id=NETFLIX_HIGHEST_USER_ID,
        # Not probe.txt: its pairs are in the training files already.
        files={r"combined_data_[1-4]\.txt": 4, r"mv_\d{7}\.txt": 17_770},
        archives=(
            "training_set.tar",
            "netflix-prize-data.zip",
            "nf_prize_dataset.tar.gz",
            "nf_prize_dataset.tar",
            "archive.zip",
        ),
        folders=(
            "netflix",
            "netflix-prize-data",
            "nf_prize_dataset",
            "training_set",
            "download",
            "archive",
        ),
        obtain=(
            "Get netflix-inc/netflix-prize-data from Kaggle, or the original "
            "nf_prize_dataset.tar.gz, and put it, packed or not, in {folder}/netflix"
        ),
        terms="Netflix's terms are in the archive's README: no redistribution.",
    ),
    RatingSet(
        name="yahoo",
        title="Yahoo! Music",
        shape=(1_000_990, 624_961),
        entries=252_800_275 + 4_003_960,
        scale=(0.0, 100.0),
        layout=Layout.YAHOO,
        # Not testIdx1.txt: it has no scores.
        files={r"(train|validation)Idx1\.txt": 2},
        archives=(),
        folders=("yahoo", "track1", "Webscope_C15"),
        ids_are_indices=True,
        obtain=(
            "Ask Yahoo Webscope for set C15 (KDD Cup 2011, Track 1; the site was reported "
            "unreachable in 2025) and put trainIdx1.txt and validationIdx1.txt in {folder}/yahoo"
        ),
        terms="Yahoo releases it under a signed agreement: no redistribution.",
    ),
)

RATING_SETS = {rating_set.name: rating_set for rating_set in _SETS}
