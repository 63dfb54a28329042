# `sni tables`: the paper's tables at full size.
results: results
time_limit: 3600
matrix_size: 20000
matrix_seeds: 3
spectra: [gaussian, harmonic, geometric]
spectra_size: 2000
budgets: [2, 50, 1000]  # products, besides Table 1's 250
stop_sines: [1.4e-3, 4.5e-8, 1.0e-12]  # the paper's cosine at 1 − 1e-6 and at 1 − 1e-15, and ours
rating_sets: [ml100k, ml1m, ml10m, netflix, yahoo]
rating_seeds: 5
seeds_by_data: {netflix: 1, yahoo: 1}  # 20 million test entries leave no doubt
rating_overrides: []
rank_sets: [ml100k, ml1m]
ranks: [2, 4, 8, 12, 16, 24]
sensitivity_sets: [ml100k, ml1m]
sensitivity_ranks: [2, 3, 5, 7, 10]
sensitivity_seeds: 3
gap_sets: [ml100k, ml1m]
retuned_sets: [ml100k]
equal_terms_sets: [ml100k, ml1m, ml10m]
small_sets: [demo]
small_matrices: [synthetic_a]
recovery_sets: [low_rank]
recovery_size: 1000
recovery_oversamplings: [1.3, 1.5, 2, 2.5, 3, 4, 5]
recovery_conditions: [10, 100000]
recovery_seeds: 10
recovery_timed_conditions: [1, 10, 1000, 100000]
recovery_timed_seeds: 3
recovery_large_sizes: [10000, 100000]
gauss_newton_sets: [ml100k, ml1m]
theorem_problems: 200
phase_size: 200
phase_grid: 4
phase_trials: 10
