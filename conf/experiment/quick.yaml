# `sni tables --profile quick`: everything, scaled down, on generated data.
results: results-quick
time_limit: 60
matrix_size: 500
matrix_seeds: 2
spectra: [gaussian, harmonic, geometric]
spectra_size: 300
budgets: [50]
stop_sines: [4.5e-8]
rating_sets: [demo]
rating_seeds: 2
trials: 3
rating_overrides: []
rank_sets: [demo]
ranks: [2, 4, 8]
gap_sets: [demo]
recovery_sets: [low_rank]
recovery_size: 150
recovery_conditions: [100]
recovery_timed_conditions: [100]
recovery_large_sizes: [1000]
gauss_newton_sets: [demo]
theorem_problems: 40
phase_size: 60
phase_grid: 3
phase_trials: 1
