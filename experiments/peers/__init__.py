"""The peers: other libraries' rating predictors, as functions that a method config can name.

They use the same door as any outsider's function; see `job.outside`. Each imports its library only
when it is called, so that sni works without the `peers` extra. Importing a library and building its
input are left out of a fit's time.
"""
