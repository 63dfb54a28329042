"""The peers: other libraries' rating predictors, as functions that a method config can name.

They use the same door as any outsider's function; see `sni.outside`. Each imports its library only
when it is called, so that sni works without the `peers` extra. Importing a library, building its
input and predicting are left out of a fit's time, as a built-in method's predictions are.
"""
