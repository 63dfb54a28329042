# myFM's Bayesian factorisation, by Gibbs sampling. It needs the `peers` extra.
name: myfm
_target_: sni.experiments.peers.myfm_gibbs.fit
rank: 16
iterations: 200 # sweeps; the samples of the first fifth are discarded
samples_gb: 1.0 # if the other samples need more memory, an evenly spaced choice is kept
search:
  rank: [4, 8, 16, 32]
  iterations: [50, 100, 200]
