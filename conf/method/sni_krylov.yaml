# Block Krylov SVD, which `sni.svd` falls back on. Not in the paper.
name: sni_krylov
_target_: sni.KrylovSNI
rank: 10
oversample: 2
max_blocks: 12
max_iter: 1000
tol: 1.0e-11
