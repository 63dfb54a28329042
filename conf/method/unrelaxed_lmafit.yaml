# LMaFit without over-relaxation, which is SNI. It is not in the paper.
name: unrelaxed_lmafit
_target_: sni.baselines.unrelaxed_lmafit.UnrelaxedLMaFit
rank: 10
max_iter: ${protocol.max_iter}
tol: 0.0 # it has no stop rule
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
