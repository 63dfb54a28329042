# Written by `sni tune`. The validation RMSE was 0.9157.
tuned_trials: 12
method:
  eta: 1.0
  max_rank: 4
