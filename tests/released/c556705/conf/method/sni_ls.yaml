# SNI with exact line searches in its sub-steps. Not in the paper.
name: sni_ls
_target_: sni.SNI
rank: 10
step: line_search
max_iter: ${protocol.max_iter}
tol: ${protocol.tol}
search:
  rank: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24]
