# Written by `sni tune`. The validation RMSE was 0.8644.
tuned_trials: 12
method:
  eta: 0.85
  max_rank: 10
