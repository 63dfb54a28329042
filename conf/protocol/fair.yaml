# Offsets removed, the iteration count chosen on validation entries, tuned settings.
name: fair
preset: fair  # which of its values a method's ${by_protocol:…} takes; as_released is never tuned
test_fraction: 0.2  # 0 trains on every entry
validation_fraction: 0.1  # of the training entries
score_test: true  # false stops after validation, as tuning does
# Scale columns, take logarithms and set gross errors aside where that helps, and clip only to the
# bounds that the values show. Ratings are left as they are, and a study never prepares.
prepare: ${is_user_file:}
remove_offsets: true
damping: 5.0  # an offset is the sum of its n residuals over n + damping
sweeps: 5  # how often the items' and the users' offsets are fitted in turn
clip: true  # predictions, to the rating scale
select_iterations: true
# Iterations without a gain that end the search. One that is over 0.1% worse than the best counts
# as four.
patience: 20
# On a user's file, keep no factors if the offsets alone validate better.
offsets_fallback: ${is_user_file:}
# Validation stands in for the methods' own stop rules.
# ALS needs over 1,000 iterations on MovieLens 10M. Approximation has 500.
max_iter: ${by_problem:2000,500}
tol: 0.0
