# cmfrec's alternating least squares. It needs the `peers` extra.
# The grids hold the settings that wider searches found on MovieLens validation entries.
name: cmfrec
_target_: sni.experiments.peers.cmfrec_als.fit
rank: 32
iterations: 6
lambda_: 13.0
scale_lam: false # true multiplies lambda_ by a row's or a column's number of entries
bias_share: 0.25 # the penalty on the biases, as a share of lambda_
search:
  rank: [10, 32]
  iterations: [6, 30]
  lambda_: [4.0, 11.0, 13.0] # the least is for data with less noise than MovieLens
search_large: # on MovieLens 10M, the scaled penalty validates far better
  rank: [50, 200]
  iterations: [8, 15]
  lambda_: [0.035, 0.05, 0.07]
  scale_lam: [true]
