"""One module for each command: it parses arguments and prints."""
