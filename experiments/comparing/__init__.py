"""A comparison is a user's own study, in a folder with its report."""
