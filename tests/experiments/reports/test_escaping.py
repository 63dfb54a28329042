"""Any name stays text in a table, a figure and a path."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni.experiments.reports import escaping, figures


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("λ≤0.5", r"\ensuremath{\lambda}\ensuremath{\leq}0.5"),
        ("cafe\u0301", r"caf\'e"),
        ("Метод", "Metod"),
        ("方法", "FangFa"),
        ("go🚀", "go:rocket:"),
        ("a≰b", "a{[}U+2270{]}b"),
        ("a\tb\x1b", "a b{[}U+001B{]}"),
        ("a--b", "a-{}-b"),
        (r"\input{x}%", r"\textbackslash{}input\{x\}\%"),
    ],
)
def test_a_name_is_written_for_latex(name, latex):
    assert escaping.for_latex(name) == latex


@given(st.text(st.characters()))
def test_latex_gets_only_printable_ascii(text):
    latex = escaping.for_latex(text)
    assert latex.isascii() and latex.isprintable()


@pytest.mark.parametrize(
    ("name", "label"),
    [("λ≤0.5 Метод", "λ≤0.5 Метод"), ("方法", "FangFa"), ("$x$", r"\$x\$"), ("_mine", " _mine")],
)
def test_a_name_is_written_for_a_figure(name, label):
    assert figures.as_text(name) == label


@pytest.mark.parametrize("title", ["", "🚀", "../..", "评" * 200, "𠀀" * 200, "a/b\\c:d"])
def test_any_title_gives_a_name_that_a_file_can_have(title, tmp_path):
    name = escaping.for_file_name(title)
    (tmp_path / f"rmse_time_{name}.png").touch()
    assert name and [path.stem for path in tmp_path.iterdir()] == [f"rmse_time_{name}"]
