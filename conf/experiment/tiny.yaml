# `sni tables --profile tiny`: just enough to exercise every step, for the tests.
results: results-tiny
time_limit: 60
matrix_size: 60
matrix_seeds: 1
spectra: [geometric]
spectra_size: 60
rating_sets: [demo]
rating_seeds: 1
trials: 0
rating_overrides: [data.rows=120, data.cols=100, data.entries=4000, protocol.max_iter=8]
rank_sets: [demo]
ranks: [2]
theorem_problems: 4
phase_size: 24
phase_grid: 2
phase_trials: 1
