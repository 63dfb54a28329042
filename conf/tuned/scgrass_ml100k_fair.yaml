# Written by `sni tune`. The validation RMSE was 0.9150.
tuned_trials: 12
method:
  rank: 6
