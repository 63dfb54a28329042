"""Lab sheets, surveys, pivot tables and counts are read rightly, or after one message's advice."""

import numpy as np
import pandas as pd
import pytest

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.support import entries, text_of, warnings_of


def sheet(columns=("mass", "pH", "salt", "fat"), corner="sample"):
    rng = np.random.default_rng(0)
    values = rng.normal(20, 3, (15, len(columns))).round(2)
    labels = pd.Index([f"s{k}" for k in range(15)], name=corner)
    return pd.DataFrame(values, labels, list(columns)).mask(rng.random(values.shape) < 0.1)


def known(table):
    return table.stack().dropna().to_dict()


def row(label, values):
    return text_of([(label, *values.round(2))], None)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", row("Mean", sheet().mean()) + row("SD", sheet().std())),
        ("", row("Total", sheet().sum()) + row("Average", sheet().mean())),
        ("", row("Sample sum", sheet().sum()) + "Source: the lab,,,,\n"),
        (row("Total", sheet().sum()), ""),
    ],
)
def test_summaries_around_the_rows_are_left_out(read, above, below):
    header, rows = sheet().to_csv().split("\n", 1)
    ratings = read(f"{header}\n{above}{rows}{below}")
    assert entries(ratings) == known(sheet())
    assert warnings_of(ratings)


def test_a_row_that_is_only_named_like_a_summary_stays(read):
    table = sheet().rename({"s7": "Average", "s14": "Max"})
    assert entries(read(table.to_csv())) == known(table)


def test_a_category_that_is_named_like_a_summary_stays(read):
    table = sheet().set_axis(["Good"] * 8 + ["Average"] * 7).rename_axis("quality")
    assert len(entries(read(table.to_csv()))) == len(known(sheet()))


def test_a_pivot_table_of_excel_stops_at_its_column_of_totals(read):
    table = sheet([10, 20, 35, 40], "Row Labels").rename(lambda label: int(label[1:]))
    totalled = table.assign(**{"Grand Total": table.sum(axis=1)})
    text = f"Sum of x,Column Labels,,,,\n{totalled.to_csv()}{row('Grand Total', totalled.sum())}"
    with pytest.raises(DataError, match=r'ignore_columns=\["Grand Total"\]'):
        read(text)
    assert entries(read(text, ignore_columns=["Grand Total"])) == known(table)


@pytest.mark.parametrize("labels", [sheet().index, None])
def test_a_header_of_fractions_is_not_taken_for_data(read, labels):
    table = sheet([0.1, 0.5, 2.5, 10.5])
    text = (table.reset_index(drop=True) if labels is None else table).to_csv()
    with pytest.raises(DataError, match="header=true"):
        read(text)
    assert sorted(entries(read(text, header=True)).values()) == sorted(known(table).values())


def test_a_first_column_that_is_named_as_ids_labels_the_rows(read):
    table = sheet(corner="participant_id").rename(lambda label: 7 * int(label[1:]))
    assert entries(read(table.to_csv())) == known(table)


def test_a_survey_whose_questions_are_named_like_roles_needs_its_layout_named(read):
    table = sheet(["service", "product", "price", "overall"], "customer").fillna(20).round()
    with pytest.raises(DataError, match="layout=wide"):
        read(table.to_csv())
    assert entries(read(table.to_csv(), layout="wide")) == known(table)


@pytest.mark.parametrize(
    ("old", "new", "key", "value"),
    [
        ("sample", "Batch,17,,,\n,,,,\nsample", "skip_lines", 2),
        ("s0", ",g,,mg,mg\ns0", "header_rows", 2),
    ],
)
def test_the_words_of_a_header_are_not_proposed_as_marks_for_gaps(read, old, new, key, value):
    text = sheet().to_csv().replace(old, new, 1)
    with pytest.raises(DataError, match=f"{key}={value}") as raised:
        read(text)
    assert "data.missing" not in str(raised.value)
    assert entries(read(text, **{key: value})) == known(sheet())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.poisson(0.3, shape),
        lambda rng, shape: rng.binomial(2, 0.2, shape),
        lambda rng, shape: rng.geometric(0.5, shape) - 1,
    ],
)
def test_the_zeros_of_counts_are_values(read, draw, seed):
    table = pd.DataFrame(draw(np.random.default_rng(seed), (60, 8))).add_prefix("c")
    assert entries(read(table.to_csv())) == known(table)
    triples = table.stack().sample(frac=0.7, random_state=0).rename_axis(["user", "item"])
    assert entries(read(triples.rename("count").to_csv())) == triples.to_dict()


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.integers(1, 6, 480), lambda rng: rng.geometric(0.4, 480)]
)
def test_zeros_that_fill_a_pivot_table_of_ratings_or_counts_stop_the_reading(read, draw):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(480) < 0.8, 0, draw(rng)).reshape(60, 8)
    with pytest.raises(DataError, match="missing=0"):
        read(pd.DataFrame(values).add_prefix("c").to_csv())
