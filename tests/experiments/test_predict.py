import csv
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sni import Observations
from sni.experiments.commands.predict import main
from sni.experiments.commands.predictions_csv import spreadsheet_text
from tests.data_scripts.user_files.forms import saved, workbook, zipped
from tests.sni.saved_models import dense_scores, generated_model

USERS, ITEMS = ["007", "Zoë", 'a,"b";c', "=1+1", "new"], [10, 200, 3000, -4, 10**12, 10**13]
MODEL = generated_model(row_ids=USERS, col_ids=ITEMS)
PAIRS = "user,item\nZoë,200\nnobody,200\nZoë,5\nnobody,5\nZoë,200\n"


@pytest.fixture
def predict(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def predict(*argv, pairs=PAIRS, model=MODEL):
        model.save("model.npz")
        (tmp_path / "pairs.csv").write_bytes(pairs.encode() if isinstance(pairs, str) else pairs)
        main(["model.npz", *argv])
        printed = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(printed.out))), printed.err

    return predict


def test_pairs_are_scored_in_order_and_cold_starts_counted(predict):
    rows, messages = predict("--pairs", "pairs.csv")
    assert [row["cold_start"] for row in rows] == ["no", "user", "item", "both", "no"]
    assert_allclose(float(rows[0]["prediction"]), dense_scores(MODEL)[1, 1].clip(-2, 1))
    assert rows[3] == {"user": "nobody", "item": "5", "prediction": "-0.5", "cold_start": "both"}
    assert "5 pairs, 3 of them cold start" in messages


@pytest.mark.parametrize(
    "pairs",
    [
        PAIRS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PAIRS.removeprefix("user,item\n"),
        PAIRS.removeprefix("user,item\n").replace("\n", ",3.5\n"),
        "Wanted\n\nItem;User ID\n200;Zoë\n200;nobody\n5;Zoë\n5;nobody\n200;Zoë\n",
    ],
)
def test_the_pairs_file_may_be_saved_in_any_way(predict, pairs):
    assert predict("--pairs", "pairs.csv", pairs=pairs)[0] == predict("--pairs", "pairs.csv")[0]


def test_top_lists_have_ranks_and_a_posterior_adds_std(predict):
    model = generated_model(posterior=True)
    rows, _ = predict("--top", "2", model=model)
    (expected,) = model.top_unseen(2)
    users = expected.users.tolist()
    assert [int(row["item"]) for row in rows] == expected.items.tolist()
    assert [int(row["rank"]) for row in rows] == [
        users[: k + 1].count(u) for k, u in enumerate(users)
    ]
    assert_allclose([float(row["std"]) for row in rows], expected.std)


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        "+1",
        "-1+2",
        "@SUM(A1)",
        "'a",
        "007",
        "1e3",
        "1.50",
        "3/4",
        "1-2",
        "12:30",
        "TRUE",
        "MARCH1",
        "5%",
        str(10**12),
        "=" + "x" * 500,
    ],
)
def test_ids_that_a_spreadsheet_would_alter_are_marked_as_text(text):
    assert spreadsheet_text(text) == "'" + text


@pytest.mark.parametrize("text", ["Zoë", "10", "-4", "0", "u-1", "a=b", "Mary", "12 Monkeys"])
def test_other_ids_are_left_alone(text):
    assert spreadsheet_text(text) == text


def test_the_output_file_is_safe_unless_raw_ids_are_asked_for(predict, tmp_path):
    pairs = '007,-4\n=1+1,10\n"a,""b"";c",10\nZoë,10\n'
    predict("--pairs", "pairs.csv", "--output", "out.csv", pairs=pairs)
    text = (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffuser,item,prediction,cold_start\n'007,-4,")
    assert [row[0] for row in csv.reader(io.StringIO(text))][2:] == ["'=1+1", 'a,"b";c', "Zoë"]
    rows, _ = predict("--pairs", "pairs.csv", "--raw-ids", pairs=pairs)
    assert [row["user"] for row in rows] == ["007", "=1+1", 'a,"b";c', "Zoë"]


@pytest.mark.parametrize("output", ["pairs.csv", "./model.npz", "link", "absent/../pairs.csv"])
def test_an_input_is_never_overwritten(predict, tmp_path, output):
    (tmp_path / "link").symlink_to("pairs.csv")
    with pytest.raises(ValueError, match="overwrite"):
        predict("--pairs", "pairs.csv", "--output", output)
    assert (tmp_path / "pairs.csv").read_text(encoding="utf-8") == PAIRS


def test_a_bad_pairs_file_leaves_the_old_output(predict, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(ValueError, match="line 7 has no id"):
        predict("--pairs", "pairs.csv", "--output", "out.csv", pairs=PAIRS + "Zoë,\n")
    assert (tmp_path / "out.csv").read_text() == "old"


def test_pairs_may_come_in_a_workbook_json_lines_or_a_zip(predict):
    frame = pd.read_csv(io.StringIO(PAIRS))
    rows, (expected, _) = [list(frame), *frame.to_numpy().tolist()], predict("--pairs", "pairs.csv")
    as_json = frame.to_json(orient="records", lines=True)
    for pairs in (workbook(a=rows), as_json, zipped({"pairs.csv": PAIRS})):
        assert predict("--pairs", "pairs.csv", pairs=pairs)[0] == expected
    both = workbook(old=rows[:2], new=rows)
    with pytest.raises(ValueError, match="--sheet old or --sheet new"):
        predict("--pairs", "pairs.csv", pairs=both)
    assert predict("--pairs", "pairs.csv", "--sheet", "new", pairs=both)[0] == expected
    with pytest.raises(ValueError, match="pairs must be"):
        predict("--pairs", "pairs.csv", pairs=saved(np.save, np.eye(2)))


def test_row_numbers_do_not_pass_for_users_in_silence(predict):
    pairs = "".join(f"{row},Zoë,200\n" for row in range(8))
    assert "--user-column 2 --item-column 3" in predict("--pairs", "pairs.csv", pairs=pairs)[1]


def test_an_empty_or_meaningless_list_says_why(predict):
    complete = replace(MODEL, training=Observations.from_dense(np.eye(5, 6)))
    rows, messages = predict("--top", "2", model=complete)
    assert rows == []
    assert "5 of 5 users have no list" in messages
    assert "data.missing=0" in messages
    alike = replace(MODEL, training=MODEL.training.with_values(np.ones(MODEL.training.nnz)))
    assert "order means nothing" in predict("--top", "2", model=alike)[1]


def test_messages_name_flags_that_work(predict):
    pairs = "user,a,b\nZoë,1,200\n"
    with pytest.raises(ValueError, match="--item-column NAME"):
        predict("--pairs", "pairs.csv", pairs=pairs)
    rows, _ = predict("--pairs", "pairs.csv", "--item-column", "b", pairs=pairs)
    assert rows[0]["item"] == "200"


def test_new_users_are_added_from_a_file_and_listed_alone(predict, tmp_path):
    (tmp_path / "new.csv").write_text("user;item;rating\nEve;10;0,5\nEve;200;-1\nEve;5;1\n")
    rows, messages = predict("--new-users", "new.csv", "--top", "2")
    given = pd.DataFrame({"user": "Eve", "item": [10, 200], "rating": [0.5, -1]})
    expected = MODEL.with_users(given).recommend("Eve", n=2)
    assert [list(row) for row in rows] == [list(expected)] * 2
    assert_allclose([float(row["prediction"]) for row in rows], expected["prediction"])
    assert "warning: 1 of 3 ratings were left out" in messages


def test_pairs_may_name_a_new_user(predict, tmp_path):
    (tmp_path / "new.csv").write_text("user,item,rating\nnobody,10,0.5\n")
    rows, _ = predict("--new-users", "new.csv", "--pairs", "pairs.csv")
    assert [row["cold_start"] for row in rows] == ["no", "no", "item", "item", "no"]


def test_the_file_of_new_users_is_never_overwritten(predict):
    with pytest.raises(ValueError, match="overwrite"):
        predict("--new-users", "pairs.csv", "--top", "1", "--output", "pairs.csv")


@pytest.mark.parametrize("stored", ["ratings.csv", "../elsewhere/ratings.csv", "{}/ratings.csv"])
def test_the_file_that_the_model_was_trained_on_is_never_overwritten(predict, tmp_path, stored):
    (tmp_path / "ratings.csv").write_text("kept")
    model = replace(MODEL, metadata={"settings": {"data": {"path": stored.format(tmp_path)}}})
    with pytest.raises(ValueError, match="overwrite"):
        predict("--top", "1", "--output", "ratings.csv", model=model)
    assert (tmp_path / "ratings.csv").read_text() == "kept"


def test_the_output_serves_as_pairs(predict):
    predict("--top", "2", "--output", "top.csv")
    listed, scored = predict("--top", "2")[0], predict("--pairs", "top.csv")[0]
    assert "'=1+1" in [row["user"] for row in listed]
    assert scored == [{name: row[name] for name in scored[0]} for row in listed]


def test_new_users_are_read_with_the_runs_mark_for_a_gap(predict, tmp_path):
    (tmp_path / "new.csv").write_text("user,item,rating\nEve,10,0.5\nEve,200,99\n")
    model = replace(MODEL, metadata={"settings": {"data": {"missing": 99}}})
    rows, _ = predict("--new-users", "new.csv", "--top", "6", model=model)
    assert "200" in [row["item"] for row in rows]
