import codecs
import csv
import gzip
import io
import os
import re
import shlex
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import sni
from sni.experiments.commands.main import main
from sni.experiments.imputing import filling
from tests.data_scripts.user_files.downloads import as_downloaded, clinic, fertility, sensor_log

# b is ten times a, and c is a hundred times a, so the gaps are 20 and 4.
LINES = [
    "name,a,b,c",
    "ann,1.0,10,100",
    "bob,2.00,,200",
    "cy,3,30,3e2",
    "dee,NA,40,400",
    "eve,+5,50,500",
    "flo,06.5,65,650",
]
TEXT = "\n".join(LINES) + "\n"


@pytest.fixture(autouse=True)
def in_a_folder_with_one_fold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(filling, "_ENOUGH_CELLS", 1)


def impute(content, *flags, output="filled.csv"):
    """Run the command on text or bytes, and return the bytes that it wrote."""
    Path("table").write_bytes(content.encode() if isinstance(content, str) else content)
    main(["impute", "table", "--output", output, *flags])
    return Path(output).read_bytes()


def cells(content, delimiter=","):
    text = content if isinstance(content, str) else content.decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


def refusal(content, *flags, **output):
    with pytest.raises(SystemExit) as stopped:
        impute(content, *flags, **output)
    assert list(Path().iterdir()) == [Path("table")]
    return str(stopped.value)


def measurements(rows=60):
    """A generated table in different units, and a copy with gaps."""
    rng = np.random.default_rng(0)
    full = rng.normal(size=(rows, 2)) @ rng.normal(size=(2, 6)) + rng.normal(0, 0.1, (rows, 6))
    full = (full + 8) * np.logspace(-2, 3, 6)
    return full, np.where(rng.random(full.shape) < 0.15, np.nan, full)


@pytest.mark.parametrize(
    ("delimiter", "mark", "line_end"),
    [(",", ".", "\n"), (";", ",", "\r\n"), (";", ".", "\n"), ("\t", ",", "\n"), ("|", ".", "\n")],
)
def test_only_the_gaps_change(delimiter, mark, line_end):
    text = TEXT.translate({ord(","): delimiter, ord("."): mark, ord("\n"): line_end})
    written = impute(text).decode()
    b, a = cells(written, delimiter)[2][2], cells(written, delimiter)[4][1]
    assert written == text.replace(delimiter * 2, delimiter + b + delimiter).replace("NA", a)
    assert mark in a
    assert_allclose([float(cell.replace(mark, ".")) for cell in (b, a)], [20, 4], rtol=1e-2)


def test_decimal_commas_between_commas_are_quoted():
    written = impute('a,b\n"1,5",3\n"2,5",5\n,7\n"4,5",9\n"5,5",11\n"6,5",13\n')
    assert float(cells(written)[3][0].replace(",", ".")) == pytest.approx(3.5, abs=0.05)


def test_spaces_as_separators_keep_a_label_with_a_space_and_an_empty_one():
    text = TEXT.replace(",,", ",NA,").replace(",", " ")
    written = impute(text.replace("ann", '"ann lee"').replace("cy", '""'))
    assert [row[0] for row in cells(written, " ")[1:4]] == ["ann lee", "bob", ""]


def test_the_estimates_are_the_imputers():
    _, gappy = measurements()
    filled = pd.read_csv(io.BytesIO(impute(pd.DataFrame(gappy).add_prefix("x").to_csv())))
    expected = sni.LowRankImputer().fit_transform(gappy)
    assert np.abs((filled.to_numpy()[:, 1:] - expected) / expected.std(axis=0)).max() < 1e-4


def test_the_reported_errors_are_near_those_made_in_the_gaps(capsys, monkeypatch):
    monkeypatch.setattr(filling, "_ENOUGH_CELLS", 200)
    full, gappy = measurements(rows=300)
    written = impute(pd.DataFrame(gappy).add_prefix("x").to_csv(index=False))
    errors = ((pd.read_csv(io.BytesIO(written)).to_numpy() - full) / full.std(0))[np.isnan(gappy)]
    report = re.search(
        r"(\S+) for the imputer, (\S+) for the column means", capsys.readouterr().err
    )
    assert float(report[1]) == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.4)
    assert float(report[2]) == pytest.approx(1, abs=0.15)


def test_unrelated_columns_are_reported_as_such(capsys):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=list("abc"))
    table.iloc[0, 0] = np.nan
    impute(table.to_csv(index=False))
    assert "filled with the column means" in capsys.readouterr().err


def test_without_an_output_the_table_alone_is_printed(capsysbinary):
    written = impute(TEXT)
    capsysbinary.readouterr()
    main(["impute", "table"])
    assert capsysbinary.readouterr().out == written


def test_a_table_without_gaps_is_copied(capsys):
    text = TEXT.replace(",,", ",20,").replace("NA", "4")
    assert impute(text).decode() == text
    assert "nothing was filled" in capsys.readouterr().err


def with_column(name, column):
    rows = [[*row, cell] for row, cell in zip(cells(TEXT), [name, *column], strict=True)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize(
    ("name", "column", "flags"),
    [
        ("remark", ["a, b", 'say "x"', "", "two\nlines", "NA", "-"], []),
        ("day", [f"2024-01-0{day}" for day in range(1, 7)], []),
        ("patient_id", ["007", "12", "", "9", "31", "4"], []),
        ("district", ["2134", "", "10001", "10001", "94110", ""], ["--ignore-columns=district"]),
        ("zip", ["2134", "", "10001", "10001", "94110", ""], []),
        ("area", ["02134", "", "10001", "10001", "94110", ""], []),
        ("seen", ["20231230", "", "20240102", "20240103", "20240214", "20240215"], []),
        ("nothing", ["", "NA", "", "", "", ""], []),
    ],
)
def test_columns_that_hold_no_values_pass_through(name, column, flags):
    written = cells(impute(with_column(name, column), *flags))
    assert [row[-1] for row in written] == [name, *column]
    assert [row[:-1] for row in written] == cells(impute(TEXT))


def test_formulas_stay_text_unless_raw_text_is_asked_for():
    formulas = ["=1+1", "@SUM(A1)", "+A1", "-2+3", '=HYPERLINK("x")', "＝1"]
    text = with_column("=B2", formulas)
    assert [row[-1] for row in cells(impute(text))] == ["'" + cell for cell in ["=B2", *formulas]]
    assert [row[-1] for row in cells(impute(text, "--raw-text"))] == ["=B2", *formulas]


def test_negative_numbers_are_not_taken_for_formulas():
    assert b"'" not in impute("a,b\n-1.5,-3\n-2.5,-5\n,-7\n-4.5,-9\n-5.5,-11\n")


@pytest.mark.parametrize("mark", ["-", "-999", "n.d."])
def test_the_remedy_for_an_unknown_mark_works_as_printed(mark, capsys):
    text = TEXT.replace("NA", mark).replace(",,", f",{mark},")
    remedy = re.search(r"set (--missing.[^\s,;]+)", refusal(text))[1]
    assert impute(text, *shlex.split(remedy)) == impute(TEXT)


def test_a_word_among_numbers_is_refused_by_its_place():
    assert "line 6, column 'b': '5O'" in refusal(TEXT.replace(",50,", ",5O,"))


@pytest.mark.parametrize("last_row", ["Total,1,2,3", "together,17.5,195,2150"])
def test_a_row_of_totals_is_copied_and_moves_no_estimate(last_row):
    assert impute(TEXT + last_row) == impute(TEXT) + last_row.encode() + b"\n"


def test_a_header_of_several_rows_is_kept():
    written = cells(impute(TEXT.replace("\n", "\n,m,kg,s\n", 1), "--header-rows", "2"))
    assert written.pop(1) == ["", "m", "kg", "s"]
    assert written == cells(impute(TEXT))


def test_a_blank_row_among_labelled_ones_stays_blank():
    written = cells(impute(TEXT.replace("cy,", ",,,\ncy,")))
    assert written.pop(3) == [""] * 4
    assert written == cells(impute(TEXT))


def test_a_blank_row_among_unlabelled_ones_is_filled():
    written = cells(impute("a,b\n1.5,3\n2.5,5\n,\n3.5,7\n4.5,9\n5.5,11\n"))
    assert_allclose(np.array(written[1:], float)[:, 0], [1.5, 2.5, 3.5, 3.5, 4.5, 5.5], atol=0.01)


def test_blank_rows_at_the_end_are_kept_blank():
    assert impute(TEXT + ",,,\n,,,\n\n") == impute(TEXT) + b",,,\n,,,\n"


def test_measurements_under_two_factors_are_not_taken_for_triples():
    rows = [f"site {k // 9},{2000 + k % 9},{k / 2},{'' if k == 7 else k}\n" for k in range(81)]
    written = cells(impute("site,year,x,y\n" + "".join(rows)))
    assert float(written[8][3]) == pytest.approx(7, abs=0.1)


def test_rounding_gives_whole_estimates_to_columns_of_whole_numbers_only():
    written = cells(impute(TEXT, "--round"))
    assert written[2][2] == "20" and "." in written[4][1]


def test_clipping_keeps_estimates_within_the_known_range():
    assert float(cells(impute(TEXT + "gus,9,,900\n", "--clip"))[-1][2]) == 65


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_accents_survive_and_are_marked_unless_the_input_was_plain_utf8(encoding):
    written = impute(TEXT.replace("ann", "zoë").encode(encoding))
    assert cells(written)[1][0] == "zoë"
    assert written.startswith(codecs.BOM_UTF8) == (encoding != "utf-8")


def test_compressed_input_and_output():
    assert gzip.decompress(impute(gzip.compress(TEXT.encode()), output="x.csv.gz")) == impute(TEXT)


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, file: frame.to_excel(file, index=False),
        lambda frame, file: frame.to_parquet(file),
        lambda frame, file: frame.to_json(file, orient="records", lines=True),
    ],
)
def test_other_formats_become_the_same_csv(save):
    frame = pd.read_csv(io.StringIO(TEXT))
    written = impute(saved(lambda file: save(frame, file)))
    found, expected = (pd.read_csv(io.BytesIO(content)) for content in (written, impute(TEXT)))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize(("flags", "type_of_b"), [([], "float64"), (["--round"], "Int64")])
def test_parquet_keeps_its_index_and_types(flags, type_of_b):
    frame = pd.read_csv(io.StringIO(TEXT), index_col=0).astype({"a": "float32", "b": "Int64"})
    frame["day"] = pd.date_range("2024-01-01", periods=6)
    frame["kind"] = pd.Categorical([" x", "=y", None, " x", " x", "=y"])
    written = impute(saved(frame.to_parquet), *flags, output="filled.parquet")
    expected = frame.fillna({"a": 4, "b": 20}).astype({"b": type_of_b})
    pd.testing.assert_frame_equal(pd.read_parquet(io.BytesIO(written)), expected, rtol=1e-2)


def test_parquet_keeps_far_dates_long_decimals_and_long_integers():
    known = {
        "until": [datetime(9999, 12, 31)] * 6,
        "a": [Decimal(f"{k}.00000000000000000001") for k in (1, 2, 3)] + [None, Decimal(5), 6],
        "b": [2**60 + 1, None, *(k * 2**60 + 1 for k in (3, 4, 5, 6))],
    }
    table = pa.table(known)
    content = saved(lambda file: pq.write_table(table, file, use_deprecated_int96_timestamps=True))
    filled = pq.read_table(io.BytesIO(impute(content, output="x.parquet"))).to_pydict()
    for name, column in known.items():
        assert None not in filled[name]
        assert all(old in (None, new) for old, new in zip(column, filled[name], strict=True))


@pytest.mark.parametrize(("delimiter", "marks"), [(",", ",."), (";", ".,"), (";", " ,")])
def test_numbers_with_marks_between_thousands_are_filled(delimiter, marks):
    spelling = str.maketrans(",.", marks)
    rows = [[f"{k * size:,.2f}".translate(spelling) for size in (1.5, 1204.1)] for k in range(1, 9)]
    rows[3][1] = ""
    text = pd.DataFrame(rows, columns=["a", "b"]).to_csv(sep=delimiter, index=False)
    written = cells(impute(text), delimiter)[1:]
    rows[3][1] = written[3][1]
    assert written == rows
    assert float(rows[3][1].replace(",", ".")) == pytest.approx(4816.4, rel=1e-3)


def test_a_code_in_two_columns_is_named_for_them_alone():
    table = clinic()
    text = table.to_csv(index=False)
    flags = "--missing glucose=0 --missing pressure=0"
    assert f"set {flags}," in refusal(text)
    filled = pd.read_csv(io.BytesIO(impute(text, *flags.split())))
    assert (filled[["glucose", "pressure"]] > 20).all(axis=None)
    assert filled[["visits", "treated"]].equals(table[["visits", "treated"]])


def test_years_in_the_header_are_not_filled_in():
    table = fertility()
    written = pd.read_csv(io.BytesIO(impute(as_downloaded(table))), index_col=0)[list(table)]
    assert written.where(table.notna()).equals(table)
    assert 0 < written.min(axis=None) < written.max(axis=None) < 9


def test_the_rows_that_end_a_sensor_log_stay_empty():
    text = sensor_log()
    assert "set --missing -200," in refusal(text)
    written = cells(impute(text, "--missing", "-200"), ";")
    assert written[-2:] == cells(text, ";")[-2:]
    assert "-200" not in np.array(written[:-2])


def test_an_array_keeps_its_shape_type_and_known_cells():
    gappy = measurements()[1].astype(np.float32)
    gappy[-1], gappy[:, 2] = np.nan, np.nan
    filled = np.load(io.BytesIO(impute(saved(lambda file: np.save(file, gappy)), output="x.npy")))
    assert filled.dtype == np.float32
    assert_array_equal(filled[~np.isnan(gappy)], gappy[~np.isnan(gappy)])
    assert np.isnan(filled).sum(axis=0).tolist() == [0, 0, 60, 0, 0, 0]


def stored_cells(gappy):
    known = ~np.isnan(gappy)
    return scipy.sparse.coo_array((gappy[known], np.nonzero(known)), shape=gappy.shape)


@pytest.mark.parametrize(
    "save",
    [
        lambda file, gappy: np.savez_compressed(file, gappy),
        lambda file, gappy: scipy.sparse.save_npz(file, stored_cells(gappy)),
        lambda file, gappy: scipy.io.mmwrite(file, stored_cells(gappy)),
        lambda file, gappy: scipy.io.mmwrite(file, gappy),
        lambda file, gappy: scipy.io.savemat(file, {"M": stored_cells(gappy)}),
    ],
    ids=["dense npz", "sparse npz", "sparse mtx", "dense mtx", "sparse mat"],
)
def test_every_matrix_format_is_filled_as_its_array_is(save):
    gappy = measurements(20)[1]
    gappy[0], gappy[:, -1] = np.nan, np.nan  # A sparse format stores nothing of these.
    expected = impute(saved(lambda file: np.save(file, gappy)), output="x.npy")
    written = impute(saved(lambda file: save(file, gappy)), output="x.npy")
    assert_allclose(np.load(io.BytesIO(written)), np.load(io.BytesIO(expected)))


@pytest.mark.parametrize(
    ("names", "flags"),
    [
        (["user", "item", "rating"], []),
        (["who", "what", "size"], ["--layout", "triples"]),
        (["who", "what", "size"], ["--value-column", "size"]),
    ],
)
@pytest.mark.parametrize("lists_gaps", [False, True])
def test_triples_are_filled_as_their_wide_table_is(names, flags, lists_gaps):
    triples = pd.read_csv(io.StringIO(TEXT)).melt("name").set_axis(names, axis=1)
    written = impute((triples if lists_gaps else triples.dropna()).to_csv(index=False), *flags)
    found, expected = (pd.read_csv(io.BytesIO(csv), index_col=0) for csv in (written, impute(TEXT)))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_names=False)


def test_triples_without_names_are_recognised_and_the_user_is_told(capsys):
    written = impute("".join(f"{k // 9},{k % 9},{k % 5}\n" for k in range(80)))
    assert np.shape(cells(written)) == (10, 10)
    assert "--layout wide" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("user,item,rating\n" + "".join(f"{k},{k},{k % 5}\n" for k in range(1001)), "sni predict"),
        (saved(lambda file: scipy.sparse.save_npz(file, scipy.sparse.eye(2000))), "sni predict"),
        ("name,city\nann,Oslo\nbob,\n", "no column that holds numbers"),
        ("a,b\n1.5,inf\n2,\n", "infinite"),
        ('{"a": 1.5, "tags": ["x"]}\n{"a": null, "tags": []}\n', "'tags' holds lists"),
        ("", "is empty"),
    ],
    ids=["wide triples", "wide sparse", "text", "infinite", "nested", "empty"],
)
def test_what_cannot_be_filled_is_refused(content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize("output", ["x.xlsx", "x.parquet", "x.npy", "absent/x.csv", "."])
def test_an_output_that_cannot_be_written_is_refused(output):
    assert re.search(r"name the output \.csv|folder", refusal(TEXT, output=output))


@pytest.mark.parametrize("output", ["table", "./table", "absent/../table", "soft", "hard"])
def test_the_input_is_never_overwritten(output):
    Path("table").write_text(TEXT)
    Path("soft").symlink_to("table")
    Path("hard").hardlink_to("table")
    with pytest.raises(SystemExit, match="would overwrite the input"):
        main(["impute", "table", "--output", output])
    assert Path("table").read_text() == TEXT


def test_a_failed_write_leaves_the_earlier_output_whole(monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    Path("filled.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(SystemExit, match="the disk is full"):
        impute(TEXT)
    assert Path("filled.csv").read_text() == "earlier"
    assert sorted(map(str, Path().iterdir())) == ["filled.csv", "table"]


@pytest.mark.parametrize("is_split", [False, True])
def test_groups_that_share_no_row_or_column_draw_a_warning(is_split, capsys):
    gappy = measurements(20)[1]
    if is_split:
        gappy[:10, :3], gappy[10:, 3:] = np.nan, np.nan
    impute(saved(lambda file: np.save(file, gappy)))
    assert ("share no row and no column" in capsys.readouterr().err) == is_split


@pytest.mark.parametrize("spacer", [",,,", ""])
def test_a_footnote_below_a_blank_row_is_not_filled(spacer):
    filled = cells(impute(f"{TEXT}gus,,,\n{spacer}\nSource: our lab,,,\n"))
    assert filled[-1] == ["Source: our lab", "", "", ""]
    assert filled[7][0] == "gus" and all(filled[7])
