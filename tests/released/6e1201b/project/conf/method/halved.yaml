name: halved
_target_: halved.Halved
rank: 2
max_iter: 6
search:
  rank: [2, 3]
