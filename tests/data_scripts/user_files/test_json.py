"""JSON arrays, and JSON Lines whose unused fields are large, varied or deep."""

import json

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files import json_objects
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.ratings import read_file
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries

FRAME = pd.DataFrame(TRIPLES, columns=["user", "item", "rating"])
ARRAY = FRAME.to_json(orient="records")
PAST_THE_SAMPLE = 1200


def lines(objects):
    return "".join(json.dumps(found) + "\n" for found in objects)


def triples(count, extra=lambda k: {}):
    return [{"user": k // 7, "item": k % 7, "rating": k % 5 + 1, **extra(k)} for k in range(count)]


def line_nested(depth):
    """A triple whose innermost list is at that depth, counting the object itself."""
    lists = "[" * (depth - 1) + "]" * (depth - 1)
    return f'{{"user": "x", "item": 0, "rating": 1, "meta": {lists}}}\n'


@pytest.mark.parametrize(
    "content",
    [
        ARRAY,
        FRAME.to_json(orient="records", indent=2, force_ascii=False),
        ("\n" + ARRAY + "\n\n").encode("utf-16"),
        "".join(json.dumps(found, indent=2) for found in json.loads(ARRAY)),
    ],
    ids=["array", "indented array", "array in UTF-16", "indented objects, as from jq"],
)
def test_objects_are_rows_however_they_are_laid_out(read, content):
    assert entries(read(content)) == EXPECTED


def test_an_array_can_hold_pairs(tmp_path):
    FRAME[["item", "user"]].to_json(tmp_path / "pairs", orient="records")
    users = read_file(tmp_path / "pairs", ReadOptions(purpose=Purpose.PREDICT)).entries.users
    assert users.labels[users.codes].tolist() == FRAME.user.tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ARRAY[:-1], "truncated.*line 1"),
        (ARRAY[:-9], "truncated.*line 1"),
        (ARRAY[:-1] + ",]", "not valid JSON"),
        ("```json\n" + ARRAY + "\n```", "line 1 "),
        (ARRAY + ARRAY, "not valid JSON"),
        ("[[1, 2, 3]]", "element 1 of the array"),
        (ARRAY.replace("2.25", "null"), "object 6 has a missing value"),
        (lines([{"user": {"$oid": "a"}, "item": 1, "rating": 2}]), "lists or objects, not ids"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


@pytest.mark.parametrize("above", [0, PAST_THE_SAMPLE])
def test_very_deep_nesting_is_refused_by_its_line(read, above):
    with pytest.raises(DataError, match=f"line {above + 1} .* nests"):
        read(lines(triples(above)) + line_nested(200_000) + "\n")


def test_ordinary_nesting_is_read(read):
    assert read(lines(triples(3)) + line_nested(100)).observations.nnz == 4


def test_a_null_at_the_start_of_a_block_is_refused_by_its_line(read):
    line = '{"user":1,"item":1,"rating":1}'.ljust(1023) + "\n"
    with pytest.raises(DataError, match="line 4097 "):
        read(line * 4096 + "null\n" + line)


def test_brackets_in_text_are_not_nesting(read):
    content = lines(triples(9, lambda k: {"path": "C:\\", "review": '"' + "[{" * 200}))
    assert read(content).observations.nnz == 9


@pytest.mark.parametrize("write", [lines, json.dumps])
@pytest.mark.parametrize(
    "extra",
    [lambda k: {"meta": {f"k{k}": 1}}, lambda k: {"meta": [{f"k{k}": 1}]}, lambda k: {f"k{k}": 1}],
    ids=["in an object", "in a list", "at the top"],
)
def test_unused_keys_that_differ_by_line_cost_linear_memory(write, extra):
    def table_bytes(count):
        text = write(triples(count, extra)).encode()
        table = json_objects.json_table(text, ReadOptions(), notes=[])
        return sum(column.cells.nbytes for column in table.columns)

    assert table_bytes(2000) < 11 * table_bytes(200)


def test_differing_keys_beside_unknown_names_are_refused_until_the_columns_are_named(read):
    content = lines({"a": k // 7, "b": k % 7, "c": k % 5, f"k{k}": 1} for k in range(300))
    with pytest.raises(DataError, match=r"303 keys.*data.user_column=NAME"):
        read(content, max_megabytes=1)
    named = read(content, max_megabytes=1, user_column="a", item_column="b", value_column="c")
    assert named.observations.nnz == 300


def test_a_wide_table_keeps_an_item_that_first_appears_late(read):
    rows = [{"name": f"u{k}", "Up": k % 5 + 0.5, "Big": 2} for k in range(PAST_THE_SAMPLE)]
    ratings = read(lines([*rows, {"name": "last", "Her": 3}]), layout="wide")
    assert entries(ratings)["last", "Her"] == 3


@pytest.mark.parametrize("user", ["Ann", 2**53 + 1, 2**64 + 1, 0.5])
def test_a_late_id_of_another_type_keeps_its_spelling(read, user):
    content = lines([*triples(PAST_THE_SAMPLE), {"user": user, "item": 0, "rating": 1}])
    assert str(user) in map(str, read(content).row_ids.tolist())


any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"\\[]{}\n\ud800'),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("ab["), inner, max_size=2),
    max_leaves=4,
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(st.lists(any_json, min_size=6, max_size=6), st.sampled_from([lines, json.dumps]))
def test_whatever_an_unused_field_holds_the_entries_are_the_same(read, extras, write):
    objects = [{"meta": extra} | row for extra, row in zip(extras, json.loads(ARRAY), strict=True)]
    assert entries(read(write(objects))) == EXPECTED
