# cmfrec with implicit features, which say which entries are known. It needs the `peers` extra.
# The grids hold the settings that wider searches found on MovieLens validation entries.
name: cmfrec_implicit
_target_: sni.experiments.peers.cmfrec_als.fit
rank: 32
iterations: 6
lambda_: 18.0
scale_lam: false # true multiplies lambda_ by a row's or a column's number of entries
bias_share: 0.25 # the penalty on the biases, as a share of lambda_
w_implicit: 0.5 # the weight of the implicit features
search:
  iterations: [6, 15]
  lambda_: [5.0, 15.0, 21.0] # the least is for data with less noise than MovieLens
  w_implicit: [0.5, 1.0]
search_large: # on MovieLens 10M, 15 iterations validate worse than 8
  rank: [50, 100, 200]
  iterations: [6, 8]
  lambda_: [0.04, 0.05]
  scale_lam: [true]
