# softImpute-ALS of Hastie, Mazumder, Lee and Zadeh (2015).
#
# Under fair, λ falls by lam_decay at every iteration until it reaches its set value. Started at a
# small λ, the first iterates overfit, and early stopping would end the run there.
# Validation may stop on the way down; all smaller values of lam_fraction then tie.
#
# Under exact, λ falls slowly and without end, since any λ above 0 biases the answer. Validation
# alone stops it, so the search is over the ranks that the other methods try. A faster fall loses
# weak components, and a slower one ends too high: 0.5% lies between the 0.3% and 0.7% that we tried
# on a seed that no study uses.
#
# Under as_released, λ is constant, as in the R package. That has no usable default, so the fraction
# was chosen on held-out training entries.
name: als
_target_: sni.baselines.SoftImputeALS
rank: 10
lam: null # an absolute λ, in place of lam_fraction
lam_fraction: ${by_protocol:0.05,0.015,0.0} # of the least λ that gives the zero matrix
lam_decay: ${by_protocol:0.97,0.0,0.995}
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  # On MovieLens 100K the fitted rank stays below 128.
  rank: ${by_protocol:[6,10,64,128],[6,10,64,128],[1,2,3,4,5,6,7,8,10,12,16,24]}
  lam_fraction: ${by_protocol:[0.08,0.15,0.25],[0.08,0.15,0.25],[0.0]}
search_large: # on MovieLens 10M, ranks 10 and 128 tie, both at the least λ above
  rank: ${by_protocol:[10,14,20,32],[10,14,20,32],[1,2,3,4,5,6,7,8,10,12,16,24]}
  lam_fraction: ${by_protocol:[0.04,0.07,0.1],[0.04,0.07,0.1],[0.0]}
