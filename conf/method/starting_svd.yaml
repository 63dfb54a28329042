# SNI's start, without any iteration. A yardstick, not in the paper.
name: starting_svd
_target_: sni.baselines.starting_svd.StartingSVD
rank: 10
max_iter: 1
tol: 0.0
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
