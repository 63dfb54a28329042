# SNI's step, followed by Soft-Impute's shrinking of the singular values. It is not in the paper.
# The path of λ and the grid are Soft-Impute's, so that only the step and the start differ from it.
name: sni_with_penalty
_target_: sni.baselines.sni_with_penalty.SNIWithPenalty
rank: 10
lam: null # an absolute λ, in place of lam_fraction
lam_fraction: ${by_protocol:0.05,0.015,0.0} # of the least λ that gives the zero matrix
lam_decay: ${by_protocol:0.97,0.0,0.995}
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: ${by_protocol:[6,10,64,128],[6,10,64,128],[1,2,3,4,5,6,7,8,10,12,16,24]}
  lam_fraction: ${by_protocol:[0.08,0.15,0.25],[0.08,0.15,0.25],[0.0]}
