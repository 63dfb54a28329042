"""Methods × data sets × protocols × seeds: planned, tuned, launched and collected."""
