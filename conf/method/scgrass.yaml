# ScGrassMC of Ngo and Saad (2012).
name: scgrass
_target_: sni.baselines.ScGrass
rank: 10
change_tol: 0.0
# The fair fit takes so few steps that a tight starting SVD would be much of its time.
svd_tol: ${by_protocol:1e-3,1e-10}
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
