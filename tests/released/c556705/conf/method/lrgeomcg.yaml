# Vandereycken (2013).
name: lrgeomcg
_target_: baselines.LRGeomCG
rank: 10
# The fair fit takes so few steps that a tight starting SVD would be much of its time.
svd_tol: ${by_protocol:1e-3,1e-10}
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
