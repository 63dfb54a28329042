import bz2
import csv
import gzip
import io
import lzma

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.text import DelimitedText
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, text_of, warnings_of

CLEAN, BARE = text_of(), text_of(header=None)
QUOTED = [(f'"{user}"', f'"{item}"', value) for user, item, value in TRIPLES]
COMMAS = [(user, item, str(value).replace(".", ",")) for user, item, value in TRIPLES]
NUMBERED = [(number, *row) for number, row in enumerate(TRIPLES, 1)]
reusing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], deadline=None)

SAME_AS_CLEAN = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "byte-order mark, no header": BARE.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "no header": BARE,
    "tabs": text_of(delimiter="\t"),
    "pipes": text_of(delimiter="|"),
    "double colons": text_of([(*row, 978300760) for row in TRIPLES], None, "::"),
    "ragged whitespace": text_of(delimiter=" \t  ").replace("\nAnn", " \n  Ann"),
    "aligned columns": text_of(header=None, delimiter="    "),
    "decimal commas": text_of(COMMAS, delimiter=";"),
    "decimal commas, no header": text_of(COMMAS, None, ";"),
    "quoted decimal commas": text_of([(u, i, f'"{v}"') for u, i, v in COMMAS]),
    "title": "Film club, 2024\n\n" + CLEAN,
    "title in a spreadsheet's cells": "Film club,,\n,,\n" + CLEAN,
    "title like a header": "User item ratings\n" + text_of(delimiter=" "),
    "title like data": "Export, March, 2024\n\n" + CLEAN,
    "title, no header": "Film club\n" + BARE,
    "title with a stray quote": 'The 12" club\n' + CLEAN,
    "comments": "# made today\n# by hand\n" + text_of(header=None, delimiter=" "),
    "commented header": text_of([(i, u, v) for u, i, v in TRIPLES], "# item,user,value", " "),
    "separator line": "sep=;\n" + text_of(delimiter=";"),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n  \n") + ",,\n,,\n",
    "letter case": text_of(header="User ID,MOVIE_ID,Rating"),
    "unknown names": text_of(header="taster,wine,points"),
    "other order": text_of([row[::-1] for row in TRIPLES], "rating,item,user"),
    "extra columns": text_of([("x", u, 7, i, v) for u, i, v in TRIPLES], "a,user,b,item,score"),
    "pandas index": text_of(NUMBERED, ",user,item,rating"),
    "R row names": text_of(NUMBERED, '"user","item","rating"', " "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": "user,item,rating\n" + BARE.replace("\n", ",\n"),
    "quoted ids": text_of(QUOTED),
    "padded quoted ids": text_of(QUOTED, delimiter=" , "),
    "typographic minus": CLEAN.replace("-", "−"),
    "lines reversed": text_of(TRIPLES[::-1]),
    "wide": "name,Up,Amélie,Big\nJosé,-10,4.5,\nAnn,0,NaN,0.05\nBob,NA,10,2.25\n",
    "wide, labels last": "Up,Amélie,Big,who\n-10,4.5,,José\n0,,0.05,Ann\n,10,2.25,Bob\n",
    "wide, from R": "Up Amélie Big\nJosé -10 4.5 NA\nAnn 0 NA 0.05\nBob NA 10 2.25\n",
    "wide, titled": "Scores;;;\n;Up;Amélie;Big\nJosé;-10;4,5;\nAnn;0;;0,05\nBob;;10;2,25\n",
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_however_it_was_saved_a_file_gives_the_clean_result(read, variant):
    ratings = read(SAME_AS_CLEAN[variant])
    assert entries(ratings) == EXPECTED
    assert ratings.scale == (-10, 10)
    assert ratings.fingerprint == read(CLEAN).fingerprint


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Cy,Up,five", "'five' is not a plain number"),
        ("Cy,Up,inf", "infinite"),
        ("Cy,Up,1e999", "infinite"),
        ("Cy,Up,1e200", "past the limit"),
        ("Cy,Up,", "missing value"),
        ("Cy,Up,NaN", "missing value"),
        ("Cy,,3", "no id"),
        ("Cy,Up", "2 field"),
        ("Cy,Up,3,5", "4 field"),
        ('Cy,"Up,3', "quote"),
        ('Cy,"Up" again,3', "quote"),
        ("Cy\0,Up,3", "NUL"),
        ("user,item,rating", "'rating' is not a plain number"),
    ],
)
@pytest.mark.parametrize("above", ["Title\n\n" + CLEAN + "\n,,\n", BARE, CLEAN + '"a\nb",Up,1\n'])
def test_a_bad_line_is_reported_by_its_number(read, above, line, cause):
    number = above.count("\n") + 1
    with pytest.raises(DataError, match=rf"line {number}\b.*{cause}"):
        read(f"{above}{line}\nDi,Big,1\n")


@pytest.mark.parametrize("line", ["1,2", "1", "1,2,x", "1,2,", "1,2,3,4", "Ann,Up,x", "Ann,Up"])
def test_a_bad_first_line_does_not_pass_for_a_title_or_header(read, line):
    body = BARE if line.startswith("Ann") else "1,1,3\n2,1,4\n2,2,5\n"
    with pytest.raises(DataError, match=r"line 1\b"):
        read(f"{line}\n{body}")


@pytest.mark.parametrize(
    ("content", "cause", "keys", "expected"),
    [
        ("a;x;1,234\na;y;2\n", "decimal=comma", {"decimal": "comma"}, 1.234),
        ("a;x;1.234\na;y;2\n", "decimal=point", {"decimal": "point"}, 1.234),
        ("a,x,1\nВера,x,2\n".encode("cp1251"), "line 2.*encoding", {"encoding": "cp1251"}, 1),
        ('a\tx\t1\na\t"Heroes" live\t2\n', "quoted=false", {"quoted": False}, 1),
        ("a,x,1\na,y,\nb,x,NA\n", "skip all 2", {"skip_missing": True}, 1),
        (
            "a\tx\t1.234\na\ty\t987\nb\tx\t2.500\nb\ty\t1.001\n",
            "decimal",
            {"decimal": "comma"},
            1234,
        ),
        ("a~x~1\na~y~2\n", "delimiter", {"delimiter": "~"}, 1),
        (
            "p,q,r,s\na,x,1,2\na,y,3,4\n",
            "value_column",
            {"user_column": "P", "item_column": 2, "value_column": "s"},
            2,
        ),
        ("user,item,rating,Rating\na,x,1,2\n", "could each", {"value_column": "Rating"}, 2),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(read, content, cause, keys, expected):
    with pytest.raises(DataError, match=cause):
        read(content)
    assert entries(read(content, **keys))["a", "x"] == expected


@pytest.mark.parametrize("extra", ["0", "88125094{}", "2024-01-0{}"])
def test_integer_triples_are_recognised_by_their_extra_column(read, extra):
    rows = [(n // 2, n, 5, extra.format(n)) for n in range(1, 9)]
    assert entries(read(text_of(rows, None, "\t"))) == {row[:2]: 5 for row in rows}


def test_a_grid_of_integers_needs_its_layout_named(read):
    grid = "1,2,3,4\n1,3,5,2\n"
    with pytest.raises(DataError, match="layout=wide"):
        read(grid)
    assert entries(read(grid, layout="triples")) == {(1, 2): 3, (1, 3): 5}
    assert read(grid, layout="wide").observations.nnz == 8


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (",10,20\n7,1,\n8,,2\n", {(7, 10): 1, (8, 20): 2}),
        ("userId,20,10\n7,1,\n8,,2\n", {(7, 20): 1, (8, 10): 2}),
        (",0,1\n0,1.5,\n1,,2\n", {(0, 0): 1.5, (1, 1): 2}),
        ("1.5,,\n,,\n,,2\n", {(0, 0): 1.5, (2, 2): 2}),
        (",,\n1.5,,\n\n,,2\n", {(1, 0): 1.5, (2, 2): 2}),
        ("0,1,2,3\n1.5,,,\n,,,2\n", {(0, 0): 1.5, (1, 3): 2}),
        ("nan 1.5\n2 nan\n", {(0, 1): 1.5, (1, 0): 2}),
        ("a,b,c,d\n1,,,\n,,,2\n", {(0, "a"): 1, (1, "d"): 2}),
    ],
)
def test_wide_tables(read, content, expected):
    assert entries(read(content)) == expected


def test_a_clean_file_draws_no_warning(read):
    assert warnings_of(read(CLEAN)) == ""


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        (CLEAN.encode("cp1252"), {}, "cp1252"),
        ("Film club\n" + CLEAN, {}, "line 1 'Film club'"),
        (CLEAN + "Cy,Up,\n", {"skip_missing": True}, "skipped 1 entries"),
        ("Cy,Her,five\n" + BARE, {}, "header=true"),
        (",a,b,c\nx,1,,2\nTotal,1,0,2\n", {}, "line 3"),
        ("Ratings for 2024\n1 1 3\n1 2 4\n2 1 5\n", {}, "line 1"),
    ],
    ids=["code page", "title", "skipped entry", "doubtful header", "totals", "title like a triple"],
)
def test_a_guess_or_a_skip_draws_a_warning(read, content, keys, warning):
    assert warning in warnings_of(read(content, **keys))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("user,item,rating\n", "is empty"),
        ("user,item,timestamp\n1,2,978300760\n", "no value column"),
        ("a;x;1,5\na;y;2.5\n", "line 1.*decimal mark.*line 2"),
        (CLEAN.encode() + "Zoë,Up,1\n".encode("cp1252"), "line 8 is not valid utf-8"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_unusable_files(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "keys", "limit"),
    [
        (gzip.compress(b"1,1,1\n" * 400_000, mtime=0), {"max_megabytes": 1}, "max_megabytes"),
        (CLEAN, {"max_entries": 5}, r"6 entries.*max_entries"),
        (gzip.compress(b"1,1,1\n" * 200_000), {"max_entries": 5}, "lines.*max_entries"),
        ("1," * 3_000_000, {}, "line 1 is longer"),
        ("1.5," * 100_000 + "1\n", {}, "100,001 columns"),
    ],
    ids=["size", "entries", "lines", "line", "columns"],
)
def test_a_file_past_a_limit_is_refused(read, content, keys, limit):
    with pytest.raises(DataError, match=limit):
        read(content, **keys)


ids = st.text('ab0 ,;:|\t"=é#\n', min_size=1, max_size=5).map(str.strip).filter(bool)


@reusing_files
@given(
    st.dictionaries(st.tuples(ids, ids), st.floats(-1e9, 1e9), min_size=1, max_size=8),
    st.sampled_from(",;\t| "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_comes_back(read, table, delimiter, quoting):
    if delimiter == " ":
        table = {(u.replace("\t", "_"), i.replace("\t", "_")): v for (u, i), v in table.items()}
    file = io.StringIO()
    rows = [("user", "item", "value"), *((*pair, value) for pair, value in table.items())]
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    found = entries(read(file.getvalue(), decimal="point"))
    assert {(str(user), str(item)): value for (user, item), value in found.items()} == table


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["a", '"a"', '"a, b"', '""', "", " a ", 'a"b', '"a""b"', ' "a"', "\t", '"a']
            ),
            min_size=2,
            max_size=2,
        ),
        max_size=4,
    ),
    st.sampled_from([",", " ", "\t", "::"]),
)
def test_the_fast_parser_agrees_with_the_careful_one_or_declines(rows, delimiter):
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    source = DelimitedText(text.encode(), delimiter, ReadOptions())
    if (fast := source._split_by_arrow(2)) is not None:
        careful = source._split_by_row(2)
        assert (fast[0], list(fast[1])) == (careful[0], list(careful[1]))


@reusing_files
@given(st.text('12a,; \t\n".-#é', max_size=40) | st.binary(max_size=30))
def test_any_input_is_read_or_refused_with_a_message(read, content):
    try:
        assert read(content).observations.nnz > 0
    except DataError as error:
        assert ": " in str(error)
