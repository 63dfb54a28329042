"""The compiled inner loop of the readers: lines of text to (row id, column id, rating)."""

from enum import IntEnum

import numpy as np

from sni.data_scripts.official.sets import Layout
from sni.kernels.compiler import kernel
from sni.kernels.simd import scratch_maker

__all__ = ["LINE", "MAX_ID", "OWED", "Fault", "new_state", "scan"]

MAX_ID = 10_000_000  # above every id of the five sets; bounds the table that numbers the ids

# A file is scanned in pieces, and an array of three numbers carries the state from one to the next.
# These are its positions: the line's number, the id in the latest block's header, and how many more
# ratings that header promised.
LINE, _BLOCK, OWED = range(3)

_TAB, _LF, _CR, _SPACE, _QUOTE, _COMMA, _POINT, _ZERO, _NINE, _COLON, _SEMICOLON, _BAR = (
    b'\t\n\r ",.09:;|'
)
_three_numbers = scratch_maker(3)


class Fault(IntEnum):
    """Why `scan` stopped at a line."""

    NONE = 0
    MALFORMED = 1  # the line does not have the layout's fields
    ID = 2  # an id is too large, or not a whole number
    RATING = 3  # the rating is not on the scale
    NO_HEADER = 4  # a rating comes before the first block's header
    BLOCK_SHORT = 5  # a header comes before the previous block has all its ratings
    BLOCK_LONG = 6  # a block has more ratings than its header promised
    FULL = 7  # the arrays have no room for the rating


def new_state() -> np.ndarray:
    """Return the state at the start of a file: line 1, no header yet, and no ratings owed."""
    return np.array([1, -1, 0], np.int64)


@kernel
def scan(
    text: np.ndarray,
    layout: int,
    scale: tuple[float, float, float],
    state: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
) -> tuple[int, int, int]:
    """Parse `text`, which must end in a line feed, into the three arrays.

    `layout` is the value of a `Layout`, and `scale` is (lowest, highest, step). Returns the number
    of ratings, the value of a `Fault`, and the offset of the line at fault.
    """
    low, high, step = scale
    n_wanted = 3 if layout == Layout.MOVIELENS.value else 2
    fields = _three_numbers(step)
    count = at = 0
    while at < len(text):
        start = at
        if text[at] == 0xEF and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
            at += 3  # a byte-order mark, which joining files can leave on any line

        # Read the numbers that the layout needs, and remember what follows the first of them.
        n_found = separator = 0
        is_well_formed = True
        while n_found < n_wanted:
            is_quoted = False
            while text[at] == _SPACE or text[at] == _TAB or text[at] == _QUOTE:
                is_quoted |= text[at] == _QUOTE
                at += 1
            first, whole = at, 0
            while _ZERO <= text[at] <= _NINE:
                whole = min(10 * whole + text[at] - _ZERO, 1 << 40)
                at += 1
            number = float(whole)
            allows_decimal_comma = n_found > 0 and (is_quoted or separator != _COMMA)
            if text[at] == _POINT or (text[at] == _COMMA and allows_decimal_comma and at > first):
                if _ZERO <= text[at + 1] <= _NINE:
                    at += 1
                place = 1.0
                while _ZERO <= text[at] <= _NINE:
                    place *= 10
                    number += (text[at] - _ZERO) / place
                    at += 1
            if at == first:
                break
            fields[n_found] = number
            n_found += 1

            end = at
            while text[at] == _SPACE or text[at] == _TAB or text[at] == _QUOTE:
                at += 1
            mark = text[at]
            if mark == _COMMA or mark == _SEMICOLON or mark == _COLON or mark == _BAR:  # noqa: SIM109
                at += 2 if mark == _COLON and text[at + 1] == _COLON else 1
            elif at > end or mark == _LF or mark == _CR:  # noqa: SIM109
                mark = _TAB
            else:
                is_well_formed = False
                break
            if n_found == 1:
                separator = mark

        # Skip the rest of the line: a date, or the empty cells that a spreadsheet adds.
        has_more_text = False
        while text[at] != _LF and text[at] != _CR:
            byte = text[at]
            has_more_text |= (byte > _QUOTE) & (byte != _COMMA) & (byte != _SEMICOLON) | (byte == 0)
            at += 1
        at += 2 if text[at] == _CR and text[at + 1] == _LF else 1

        # A line of column names has no digits; a damaged first rating must not pass for one.
        is_title = layout == Layout.MOVIELENS.value and state[LINE] == 1
        if is_title:
            for byte in text[start:at]:
                is_title &= not _ZERO <= byte <= _NINE
        if n_found == 0 and (is_title or not has_more_text):
            pass  # column names or a blank line
        elif layout == Layout.NETFLIX.value and separator == _COLON:  # a film's header
            if n_found != 1 or has_more_text:
                return count, Fault.MALFORMED.value, start
            if fields[0] > MAX_ID or fields[0] != int(fields[0]):
                return count, Fault.ID.value, start
            state[_BLOCK] = int(fields[0])
        elif n_found < n_wanted or not is_well_formed:
            return count, Fault.MALFORMED.value, start
        elif layout == Layout.YAHOO.value and separator == _BAR:  # a user's header
            if state[OWED]:
                return count, Fault.BLOCK_SHORT.value, start
            if fields[0] > MAX_ID or fields[0] != int(fields[0]):
                return count, Fault.ID.value, start
            state[_BLOCK], state[OWED] = int(fields[0]), int(fields[1])
        else:  # a rating
            row, col, rating = fields[0], fields[1], fields[n_wanted - 1]
            if layout == Layout.NETFLIX.value:
                col = state[_BLOCK]
            elif layout == Layout.YAHOO.value:
                row, col = state[_BLOCK], fields[0]
            if min(row, col) < 0:
                return count, Fault.NO_HEADER.value, start
            if max(row, col) > MAX_ID or row != int(row) or col != int(col):
                return count, Fault.ID.value, start
            if not low <= rating <= high or int(rating / step) * step != rating:
                return count, Fault.RATING.value, start
            if layout == Layout.YAHOO.value:
                if state[OWED] == 0:
                    return count, Fault.BLOCK_LONG.value, start
                state[OWED] -= 1
            if count == len(rows):
                return count, Fault.FULL.value, start
            rows[count], cols[count], values[count] = row, col, rating
            count += 1
        state[LINE] += 1
    return count, Fault.NONE.value, at
