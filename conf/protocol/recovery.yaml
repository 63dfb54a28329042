# For planted matrices: exact's settings for each method, but nothing is held out or tuned. The true
# matrix only scores a fit, and never stops it.
name: recovery
preset: exact
test_fraction: 0.2
validation_fraction: 0.0
score_test: true
prepare: false
remove_offsets: false
damping: 5.0
sweeps: 5
clip: false
select_iterations: false
patience: null
offsets_fallback: false
true_rank: true  # a method that takes a rank is given data.rank
# A fit ends when its training error is rounding error, or has not fallen by 1% for this long.
stall: 200
max_iter: ${by_problem:5000,500}
tol: 0.0
