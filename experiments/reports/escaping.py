"""Make any text, such as a method's name, safe to put in a page, a table or a path."""

import html
import re
import unicodedata
from collections.abc import Container

from anyascii import anyascii
from pylatexenc.latexencode import unicode_to_latex

_MARKDOWN_SYNTAX = re.compile(r"[\\`*\[\]<|$~&]|(?<![^\W_])_|_(?![^\W_])")
_FORMULA_STARTS = ("=", "+", "-", "@")
_FILE_NAME_LETTERS = 80

# LaTeX's own syntax, and the signs that our tables use.
_LATEX_COMMANDS = {
    **{character: "\\" + character for character in "_%&#${}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    # At the start of a row, these would be read as arguments of the \\ before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
}
# pylatexenc knows commands for many more characters, but those need packages or fonts that the
# reader's document may not load.
_IN_EVERY_LATEX = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĀāĂăĆćČčĎďĒēĖėĚěĞğĪīİıĹĺĽľŁłŃńŇňŌōŐőŒœŔŕŘřŚśŞşŠšŢţŤťŪūŮůŰűŸŹźŻżŽž"
    "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩαβγδεζηθικλμνξοπρςστυφχψωϑϕϵµℓ"
    "≤≥≠≈≡∼≃≪≫∝∞∂∇∑∏∫√∈∉⊂⊃⊆⊇∩∪∧∨¬∀∃∓÷·∘⊕⊗⊤⊥‖⟨⟩←→↑↓↔⇐⇒⇔↦"
    "°¹²³½¼¾§¶©®™£€¥–—‘’“”…•"
)


def for_markdown(text: str) -> str:
    """Put the text on one line, and escape what Markdown would read as markup."""
    return _MARKDOWN_SYNTAX.sub(lambda match: "\\" + match[0], " ".join(text.split()))


def for_html(text: str) -> str:
    """Escape markup. A dollar sign gets an element of its own, or a notebook would typeset it."""
    return html.escape(text).replace("$", "<span>$</span>")


def for_spreadsheet(text: str) -> str:
    """Quote a CSV cell that a spreadsheet would otherwise run as a formula."""
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def for_latex(text: str) -> str:
    """Write the text in ASCII that pdflatex typesets without any package.

    Accents, Greek and common signs become commands. Other scripts are spelled in Latin letters.
    """
    printable = limited_to(_IN_EVERY_LATEX.union(_LATEX_COMMANDS), text)
    latex = "".join(map(_latex_character, printable))
    latex = re.sub(r"^-(?=\d)", "$-$", latex)
    return re.sub("-(?=-)", "-{}", latex)  # two hyphens would join into a dash


def for_file_name(text: str) -> str:
    """Reduce the text to what any file system and LaTeX accept. A long one keeps its end."""
    return re.sub(r"\W+", "_", anyascii(text)).strip("_").lower()[-_FILE_NAME_LETTERS:] or "unnamed"


def _latex_character(character: str) -> str:
    if character in _LATEX_COMMANDS:
        return _LATEX_COMMANDS[character]
    return character if character.isascii() else unicode_to_latex(character)


def limited_to(available: Container[str], text: str) -> str:
    """Spell out each character that is neither printable ASCII nor among those available."""
    return "".join(
        character if " " <= character <= "~" or character in available else _spelled(character)
        for character in unicodedata.normalize("NFC", text)
    )


def _spelled(character: str) -> str:
    """Spell a character in ASCII: Ж as Zh, 🚀 as :rocket:, and failing that by its code point."""
    category = unicodedata.category(character)
    if character.isspace():
        return " "
    spelling = anyascii(character)
    # A mathematical sign's look-alike may mean its opposite, as <= would for ≰.
    if spelling and spelling.isprintable() and category != "Sm":
        return spelling
    modifies_its_neighbour = category in ("Mn", "Cf")
    return "" if modifies_its_neighbour else f"[U+{ord(character):04X}]"
