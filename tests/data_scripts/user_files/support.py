TRIPLES = [
    ("José", "Amélie", 4.5),
    ("José", "Up", -10.0),
    ("Ann", "Up", 0.0),
    ("Ann", "Big", 0.05),
    ("Bob", "Amélie", 10.0),
    ("Bob", "Big", 2.25),
]
EXPECTED = {(user, item): value for user, item, value in TRIPLES}


def text_of(rows=TRIPLES, header="user,item,rating", delimiter=","):
    lines = [header.split(",")] if header else []
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [*lines, *rows])


def entries(ratings, matrix=None):
    matrix = ratings.observations if matrix is None else matrix
    users, items = ratings.row_ids[matrix.rows], ratings.col_ids[matrix.cols]
    pairs = zip(users.tolist(), items.tolist(), strict=True)
    return dict(zip(pairs, matrix.values.tolist(), strict=True))


def warnings_of(ratings):
    return "\n".join(str(note) for note in ratings.notes if note.is_warning)
