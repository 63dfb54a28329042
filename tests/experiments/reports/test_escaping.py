"""Any name stays text in a table, a figure and a path."""

import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sni.experiments.reports import escaping, formats
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.table import ReportTable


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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_accepts_a_table_with_names_in_any_script(tmp_path):
    codes = [*range(0x600), *range(0x2000, 0x2300), *range(0x27E0, 0x27F0), 0x65B9, 0x1F680, 0xDC80]
    characters = "".join(map(chr, codes))
    names = [characters[start : start + 40] for start in range(0, len(characters), 40)]
    table = ReportTable(
        name="names",
        caption="λ≤0.5 on Оценки, 评分 🚀",
        row_heading="Method",
        rows={name: {"minus λ≤0.5": Entry((1.0, 2.0))} for name in [*names, "[1]", "*"]},
        number_format=formats.rmse,
    )
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{table.to_latex()}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-interaction=batchmode", "paper.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert finished.returncode == 0 and "Missing character" not in log, log[-1500:]


@pytest.mark.parametrize(
    ("name", "label"),
    [("λ≤0.5 Метод", "λ≤0.5 Метод"), ("方法", "FangFa"), ("$x$", r"\$x\$"), ("_mine", " _mine")],
)
def test_a_name_is_written_for_a_figure(name, label):
    assert escaping.for_figure(name) == label


@pytest.mark.parametrize("title", ["", "🚀", "../..", "评" * 200, "𠀀" * 200, "a/b\\c:d"])
def test_any_title_gives_a_name_that_a_file_can_have(title, tmp_path):
    name = escaping.for_file_name(title)
    (tmp_path / f"rmse_time_{name}.png").touch()
    assert name and [path.stem for path in tmp_path.iterdir()] == [f"rmse_time_{name}"]
