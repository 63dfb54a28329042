"""The results pages: the paper's tables, the figures, and the verdict on each claim."""
