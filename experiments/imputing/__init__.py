"""The steps of `sni impute`: read a table, estimate its gaps, and write it out again."""
