# For data that are not ratings: no offsets are removed, and no prediction is clipped. As under
# fair, validation entries choose the settings and the iteration count.
name: exact
preset: exact
test_fraction: 0.2  # 0 trains on every entry
validation_fraction: 0.1  # of the training entries
score_test: true
prepare: false
remove_offsets: false  # they still predict rows and columns that were not in training
damping: 5.0
sweeps: 5
clip: false
select_iterations: true
# Ten times fair's, to outlast the plateau before a weak component is found. An iteration that is
# over 0.1% worse than the best counts as four.
patience: 200
offsets_fallback: false
# Methods with a unit step need thousands of iterations when few entries are known.
max_iter: ${by_problem:5000,500}
tol: 0.0
