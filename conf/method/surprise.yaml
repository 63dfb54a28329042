# Surprise's SVD, a factorisation by stochastic gradient descent. It needs the `peers` extra.
# The grid holds the settings that a wider search found on MovieLens validation entries.
name: surprise
_target_: sni.experiments.peers.surprise_svd.fit
rank: 50
iterations: 15
reg_all: 0.05 # the penalty
lr_all: 0.02 # the learning rate
init_std_dev: 0.02
search:
  iterations: [15, 30]
  reg_all: [0.02, 0.05, 0.08]
  lr_all: [0.01, 0.02]
