# `sni tables`: the paper's tables at full size.
results: results
time_limit: 3600
matrix_size: 20000
matrix_seeds: 3
spectra: [gaussian, harmonic, geometric]
spectra_size: 2000
rating_sets: [ml100k, ml1m, ml10m, netflix, yahoo]
rating_seeds: 5
seeds_by_data: {netflix: 1, yahoo: 1}  # 20 million test entries leave no doubt
rating_overrides: []
rank_sets: [ml100k, ml1m]
ranks: [2, 4, 8, 12, 16, 24]
theorem_problems: 200
phase_size: 200
phase_grid: 8
phase_trials: 3
