"""Where the library meets its user: arguments, ids, files and the terminal."""
