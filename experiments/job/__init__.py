"""A job is one method on one data set. This package builds it from a config, and evaluates it."""
