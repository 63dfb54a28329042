import gzip
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sni.data_scripts.datasets import DataError
from sni.data_scripts.official import loading, parsing
from sni.data_scripts.official.sets import RATING_SETS
from tests.data_scripts.official.files import (
    STARS,
    declare_official,
    movielens,
    netflix,
    place,
    real_folder,
    tarred,
    triples,
    zipped,
)

PROBE = {"probe.txt": b"7:\n3\n"}
COMBINED = {f"combined_data_{i}.txt": netflix(film) for i, film in enumerate([7, 8, 9, 20], 1)}
PER_FILM = {f"training_set/mv_{film:07d}.txt": netflix(film) for film in (7, 8, 9, 20)}
NESTED = tarred(
    {"download/probe.txt": b"7:\n3\n", "download/training_set.tar": tarred(PER_FILM)}, "w:gz"
)
TRAIN = b"0|2\n4\t0\t5103\t07:34:00\n1\t90\t5103\t07:39:00\n1|1\n0\t100\t12\t00:00:00\n"
VALIDATION = b"0|1\n0\t0\t5200\t10:00:00\n1|0\n"


def load(name, folder, **options):
    return loading.load(
        name=name, data_dir=folder, cache_dir=folder / "cache", download=False, **options
    )


@pytest.mark.parametrize(
    "files",
    [
        COMBINED | PROBE,
        {f"netflix/{name}": text for name, text in (COMBINED | PER_FILM | PROBE).items()},
        {f"netflix/{name}.zip": zipped({name: text}) for name, text in COMBINED.items()},
        {f"nf_prize_dataset/download/{name}": text for name, text in PER_FILM.items()},
        {"netflix/download/training_set.tar": tarred(PER_FILM)},
        {"nf_prize_dataset.tar.gz": NESTED, "archive.zip": zipped({"other.csv": b"1,2"})},
        {"archive.zip": zipped(COMBINED | PROBE | {"__MACOSX/._combined_data_1.txt": b"\0"})},
        {"netflix/netflix-prize-data.zip": zipped(COMBINED), "combined_data_1.txt": netflix(7)},
    ],
)
def test_every_netflix_layout_gives_the_same_ratings(files, tmp_path, monkeypatch):
    declare_official(monkeypatch, "netflix")
    place(tmp_path, files)
    ratings = load("netflix", tmp_path)
    assert triples(ratings) == STARS
    assert not ratings.partial


def test_yahoo_joins_training_and_validation_and_keeps_zeros(tmp_path, monkeypatch):
    declare_official(monkeypatch, "yahoo", STARS[:4], shape=(2, 6), fingerprint=None)
    files = {"trainIdx1.txt.gz": gzip.compress(TRAIN, mtime=0), "validationIdx1.txt": VALIDATION}
    place(tmp_path / "yahoo" / "track1", files | {"testIdx1.txt": b"0|1\n5\t5229\t18:10:00\n"})
    ratings = load("yahoo", tmp_path)
    assert triples(ratings) == [(0, 0, 0), (0, 1, 90), (0, 4, 0), (1, 0, 100)]
    assert ratings.observations.shape == (2, 6)


@settings(deadline=None, max_examples=60)
@given(
    cells=st.dictionaries(
        st.tuples(st.integers(0, 99_999), st.integers(0, 30)), st.integers(1, 10), min_size=1
    ),
    separator=st.sampled_from(["::", "\t", " ", ",", ";", " , "]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    final_newline=st.booleans(),
    piece_bytes=st.integers(4, 200),
)
def test_how_a_file_was_saved_changes_nothing(
    tmp_path_factory, cells, separator, newline, encoding, final_newline, piece_bytes
):
    entries = [(*pair, halves / 2) for pair, halves in cells.items()]
    text = newline.join(movielens(entries, separator).decode().splitlines())
    path = tmp_path_factory.mktemp("saved") / "ratings.dat"
    path.write_bytes((text + newline if final_newline else text).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parsing, "_PIECE_BYTES", piece_bytes)
        assert triples(parsing.read(RATING_SETS["ml10m"], [path], partial=True)) == sorted(entries)


@pytest.mark.parametrize("line", ["1;2;4,5;9", '"1","2","4,5","9"', "user,item,r\n1,2,4.50"])
def test_spreadsheet_spellings(line, tmp_path):
    place(tmp_path, {"ml10m/ratings.dat": line.encode()})
    assert triples(load("ml10m", tmp_path, partial=True)) == [(1, 2, 4.5)]


@pytest.mark.parametrize("newline", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("ml100k", b"1\t1\t3\t9\n\n1\t2\n", 3, "expected user"),
        ("ml100k", b"1\t1\t3\t9\n1\t2\t3x\t9\n", 2, "expected user"),
        ("ml100k", b"1\t1\t3\t9\n-1\t2\t3\t9\n", 2, "expected user"),
        ("ml100k", b"1\t1\t3\t9\n\0\0\0\0", 2, "expected user"),
        ("ml100k", b"NaN\t1\t3\t9\n1\t2\t3\t9\n", 1, "expected user"),
        ("ml100k", b"1\t1\t3.5\t9\n", 1, "from 1 to 5"),
        ("ml100k", b"1\t" + b"9" * 30 + b"\t3\t9\n", 1, "ids are"),
        ("ml100k", b"1\t1\t3\t9\n2\t1\t3\t9\n1\t1\t4\t9\n3\t1\t3\t9\n", 3, "already"),
        ("netflix", b"5,3,2005-01-01\n", 1, "before the first header"),
        ("netflix", b"1:\n5,3,2005-01-01\n6,0,2005-01-01\n", 3, "from 1 to 5"),
        ("netflix", b"1:\n1243198\n", 2, "CustomerID,Rating"),
        ("netflix", b"1:\n5,3,2005-01-01\n1:\n5,3,2005-01-01\n", 4, "already"),
        ("yahoo", b"0|1\n5\t5229\t18:10:00\n", 2, "from 0 to 100"),
        ("yahoo", b"0|2\n5\t0\t1\t18:10:00\n1|1\n", 3, "1 short"),
        ("yahoo", b"0|1\n5\t0\t1\t18:10:00\n6\t0\t1\t18:10:00\n", 3, "more ratings"),
        ("yahoo", b"0|3\n5\t0\t1\t18:10:00\n", 2, "ends 2 ratings short"),
    ],
)
def test_a_fault_names_file_and_line(name, text, line, cause, newline, tmp_path, monkeypatch):
    monkeypatch.setattr(parsing, "_PIECE_BYTES", 5)
    file = {"ml100k": "u.data", "netflix": "combined_data_1.txt", "yahoo": "trainIdx1.txt"}[name]
    place(tmp_path, {file: text.replace(b"\n", newline)})
    with pytest.raises(DataError, match=f"{re.escape(file)}, line {line}: .*{cause}"):
        load(name, tmp_path)


def test_a_fault_inside_archives_names_the_member(tmp_path):
    inner = tarred({"training_set/mv_0000001.txt": b"1:\n5,9,2005-01-01\n"})
    place(tmp_path, {"nf_prize_dataset.tar.gz": tarred({"d/training_set.tar": inner}, "w:gz")})
    with pytest.raises(DataError, match=r"gz/d/training_set.tar/training_set/mv_0+1.txt, line 2"):
        load("netflix", tmp_path)


@pytest.mark.parametrize(
    "files",
    [
        {"nf_prize_dataset.tar.gz": NESTED[:150]},
        {"nf_prize_dataset.tar.gz": NESTED[:-4]},
        {"nf_prize_dataset.tar.gz": b"<html>Sign in</html>"},
        {"training_set.tar": tarred(PER_FILM)[:520]},
        {"netflix/archive.zip": zipped(COMBINED)[:200]},
    ],
)
def test_a_half_written_archive_says_so(files, tmp_path):
    place(tmp_path, files)
    with pytest.raises(DataError, match=r"damaged or only partly downloaded.*Delete it"):
        load("netflix", tmp_path, partial=True)


@pytest.mark.parametrize(
    ("name", "folder", "entries", "users"),
    [
        ("netflix", "netflix", 108_870, 2_120),
        ("netflix", "netflix/training_set", 927, None),
        ("yahoo", "yahoo", 11_652 + 176, 44),
        ("ml10m", "ml-10m", 5_000, 40),
    ],
)
def test_real_samples_agree_with_a_plain_python_reader(name, folder, entries, users, tmp_path):
    data_dir = real_folder("SNI_SAMPLES_DIR", folder) / folder
    options = {"name": name, "data_dir": data_dir, "cache_dir": tmp_path, "download": False}
    with pytest.raises(DataError, match=r"data\.partial=true"):
        loading.load(**options)
    ratings = loading.load(**options, partial=True)
    assert (ratings.partial, ratings.observations.nnz) == (True, entries)
    assert users in (None, ratings.observations.shape[0])

    expected = []
    for path in data_dir.iterdir():
        if not path.name.startswith(("combined", "mv_", "trainI", "valid", "ratings")):
            continue
        for line in path.read_text().splitlines():
            fields = re.split(r"::|[,\t|:]", line)
            if len(fields) == 2:
                block = int(fields[0])
            elif name == "ml10m":
                expected.append((int(fields[0]), int(fields[1]), float(fields[2])))
            else:
                pair = (block, int(fields[0])) if name == "yahoo" else (int(fields[0]), block)
                expected.append((*pair, float(fields[1])))
    assert triples(ratings) == sorted(expected)
