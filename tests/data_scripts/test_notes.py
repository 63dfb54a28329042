import pytest

from sni.data_scripts.notes import Note


@pytest.mark.parametrize(
    ("note", "stored"),
    [(Note("Read u.data."), "Read u.data."), (Note("odd ids", True), "warning: odd ids")],
)
def test_a_note_is_stored_as_the_line_that_is_printed(note, stored):
    assert str(note) == stored
    assert Note.parse(stored) == note
