# Raw ratings, and each method's own defaults and stop rule.
name: as_released
preset: as_released
test_fraction: 0.2  # 0 trains on every entry
validation_fraction: 0.1  # for a second fit that gives sweeps their score; 0 skips it
score_test: true
prepare: false
remove_offsets: false  # they still predict users and items that were not in training
damping: 5.0
sweeps: 5
clip: true
select_iterations: false
patience: null
offsets_fallback: false
max_iter: null  # null leaves the method's default
tol: null
