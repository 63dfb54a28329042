# Written by `sni tune`. The validation RMSE was 0.9325.
tuned_trials: 12
method:
  damping: 3.0
