# @package _global_
# Written by `sni tune`. The validation RMSE was 0.4699.
tuned_trials: 12
method:
  rank: 2
