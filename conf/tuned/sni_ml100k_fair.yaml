# Written by `sni tune`. The validation RMSE was 0.9149.
tuned_trials: 12
method:
  rank: 6
