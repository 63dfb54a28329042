"""One generated matrix, written in the ways that pandas, R and spreadsheets write tables."""

import csv
import io
import zipfile
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd

SCALES = {
    "stars": lambda rng, shape: rng.integers(1, 6, shape),
    "halves": lambda rng, shape: rng.integers(1, 11, shape) / 2,
    "jester": lambda rng, shape: rng.uniform(-10, 10, shape).round(2),
}
IDS = {
    "from one": lambda n, stem, first: np.arange(1, n + 1),
    "numbers": lambda n, stem, first: first + 7 * np.arange(n),
    "text": lambda n, stem, first: [
        f"{stem}{chr(97 + k // 26)}{chr(97 + k % 26)}x" for k in range(n)
    ],
}


def generated(seed, shape, scale, users, items):
    """A pivot with gaps, in which every row and column has two entries or more."""
    rng, (m, n) = np.random.default_rng(seed), shape
    keep = rng.random(shape) < 0.5
    for k in range(max(shape)):
        keep[k % m, [k % n, (k + 1) % n]] = True
    keep[np.arange(1, m), (np.arange(1, m) + 2) % n] = False
    return pd.DataFrame(
        np.where(keep, SCALES[scale](rng, shape), np.nan),
        index=pd.Index(IDS[users](m, "s", 5001), name="student"),
        columns=pd.Index(IDS[items](n, "c", 101), name="course"),
    )


@dataclass
class Form:
    """`facts` are what the file's owner knows, and would set if a message named the key."""

    content: str | bytes
    facts: dict = field(default_factory=dict)
    is_clean: bool = False  # it must draw no warning


def saved(write, *args, **keywords):
    file = io.BytesIO()
    write(file, *args, **keywords)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def long_forms(pivot):
    rng = np.random.default_rng(0)
    long = pivot.stack().dropna().rename("grade").reset_index()
    n, shuffled = len(long), long.sample(frac=1, random_state=0)
    times, serial = 1_600_000_000 + rng.integers(0, 10**7, n), 70_000 + rng.permutation(3 * n)[:n]
    known = long.set_axis(["userId", "movieId", "rating"], axis=1)
    named = {"layout": "triples", "user_column": "student", "item_column": "course"}
    named["value_column"] = "grade"

    def at(user, item, value):
        return {
            "layout": "triples",
            "user_column": user,
            "item_column": item,
            "value_column": value,
        }

    def text(frame, **keywords):
        return frame.to_csv(**{"index": False, **keywords})

    def inserted(position, name, cells):
        frame = shuffled.copy()
        frame.insert(position, name, cells)
        return frame

    from_r = long.set_axis([str(k + 1) for k in range(n)])
    melted = pivot.reset_index().melt("student", value_name="grade")
    return {
        "known names": Form(text(known), is_clean=True),
        "known names, index and time": Form(known.assign(timestamp=times).to_csv(), is_clean=True),
        "unfamiliar names": Form(text(long), named | {"header": True}),
        "no header": Form(text(shuffled, header=False), at(1, 2, 3), True),
        "index": Form(long.to_csv(), named),
        "shuffled index": Form(shuffled.to_csv(), named),
        "index, no header": Form(long.to_csv(header=False), at(2, 3, 4)),
        "shuffled index, no header": Form(shuffled.to_csv(header=False), at(2, 3, 4)),
        "index twice": Form(long.reset_index(names="Unnamed: 0").to_csv(), named),
        "index and time": Form(long.assign(when=times).to_csv(), named),
        "write.csv": Form(from_r.to_csv(quoting=csv.QUOTE_NONNUMERIC), named),
        "write.table": Form(from_r.to_csv(sep=" ", index_label=False), named),
        "id first": Form(text(inserted(0, "id", serial)), named),
        "serial first": Form(text(inserted(0, "serial", serial)), named),
        "serial third": Form(text(inserted(2, "serial", serial)), named),
        "serial third, no header": Form(text(inserted(2, "s", serial), header=False), at(1, 2, 4)),
        "time first": Form(text(inserted(0, "when", times)), named),
        "time third": Form(text(inserted(2, "when", times)), named),
        "time third, no header": Form(text(inserted(2, "t", times), header=False), at(1, 2, 4)),
        "time last, no header": Form(
            text(inserted(3, "t", times), header=False), at(1, 2, 3), True
        ),
        "units": Form(text(known).replace("\n", "\nid,id,stars\n", 1), {"header_rows": 2}),
        "melted": Form(melted.to_csv(), named | {"skip_missing": True}),
        "melted, coded": Form(text(melted.fillna(-99)), named | {"missing": -99, "header": True}),
        "Parquet, shuffled index": Form(saved(shuffled.to_parquet), named),
        "JSON Lines": Form(known.to_json(orient="records", lines=True), is_clean=True),
    }


def wide_forms(pivot):
    m, rng = len(pivot), np.random.default_rng(0)
    labelled = {"layout": "wide", "header": True, "row_labels": True}
    bare = {"layout": "wide", "header": False, "row_labels": False}
    known = pivot.rename_axis(index="user")
    counted = pivot.fillna(99)
    counted.insert(0, "n", pivot.count(axis=1))
    levels = pd.concat({"grade": pivot}, axis=1)

    def beside(name, cells):
        return Form(known.assign(**{name: cells}).to_csv(), labelled | {"ignore_columns": [name]})

    def coded(code):
        return Form(known.to_csv(na_rep=str(code)), labelled | {"missing": code})

    forms = {
        "pivot": Form(known.to_csv(), labelled, True),
        "pivot, unfamiliar corner": Form(pivot.to_csv(), labelled, True),
        "pivot, blank corner": Form(pivot.to_csv(index_label=""), labelled, True),
        "pivot from R": Form(pivot.to_csv(sep=" ", index_label=False, na_rep="NA"), labelled, True),
        "pivot, no index": Form(pivot.to_csv(index=False), labelled | {"row_labels": False}, True),
        "pivot, no header": Form(pivot.to_csv(header=False), labelled | {"header": False}, True),
        "bare": Form(pivot.to_csv(header=False, index=False), bare, True),
        "array": Form(saved(np.save, pivot.to_numpy()), bare, True),
        "pivot in Parquet": Form(saved(pivot.rename(columns=str).to_parquet), labelled, True),
        "index and labels": Form(known.reset_index().to_csv(), labelled),
        "index and unfamiliar labels": Form(
            pivot.reset_index().to_csv(), labelled | {"user_column": "student"}
        ),
        "two header rows": Form(levels.to_csv(), labelled | {"header_rows": 2}),
        "time": beside("when", 1_600_000_000 + rng.integers(0, 10**7, m)),
        "serial": beside("serial", 70_000 + rng.permutation(3 * m)[:m]),
        "row number": beside("no", np.arange(1, m + 1)),
        "total": beside("Total", pivot.sum(axis=1)),
        "mean": beside("Schnitt", pivot.mean(axis=1).round(2)),
        "comment": beside("comment", [f"seen {k} times" for k in range(m)]),
        "99": coded(99),
        "-999": coded(-999),
        "word": coded("Filtered"),
        "dot": coded("."),
    }
    if pivot.min(axis=None) > 0:
        forms["-1"] = coded(-1)
    if pivot.count(axis=1).nunique() > 1:
        facts = bare | {"missing": 99, "ignore_columns": [1]}
        forms["Jester"] = Form(counted.to_csv(header=False, index=False), facts)
    return forms


def dense(ratings):
    matrix = np.full(ratings.observations.shape, np.nan)
    matrix[ratings.observations.rows, ratings.observations.cols] = ratings.observations.values
    return matrix


def follow_messages(read, form, truth):
    """Set each key that a message names, until the entries are the true ones."""
    keys = {}
    while True:
        try:
            ratings = read(form.content, **keys)
            said = "\n".join(str(note) for note in ratings.notes if note.is_warning)
            if np.array_equal(dense(ratings), truth, equal_nan=True):
                assert not (said and form.is_clean), said
                return keys
        except ValueError as error:
            said = str(error)
        named = {k: v for k, v in form.facts.items() if k not in keys and f"data.{k}=" in said}
        assert named, f"with {keys}: {said or 'a wrong result in silence'}"
        keys |= named
