# Written by `sni tune`. The validation RMSE was 0.9091.
tuned_trials: 12
method:
  rank: 128
  lam_fraction: 0.08
