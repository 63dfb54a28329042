"""Tables, figures and pages, made from a results folder's records alone."""
