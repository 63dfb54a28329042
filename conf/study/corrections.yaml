# For planning only. On a set with so many entries, the trials and the cell of a method under the fair
# protocol take these multiples of what costs.yaml extrapolates. They were fitted to runs on the synthetic
# twins: the whole row for Netflix, and short runs and one trial for Yahoo! Music. If a cost in
# costs.yaml is scaled, divide its factors here by as much.
netflix_twin:
  entries: 100480507
  factors:
    soft_impute:
      trial: 0.528
      cell: 0.484
    als:
      trial: 0.403
      cell: 0.547
    geco:
      trial: 2.21
      cell: 1.53
    lmafit:
      trial: 1.72
      cell: 1.5
    rp:
      trial: 1.1
      cell: 0.828
    scgrass:
      trial: 2.01
      cell: 1.85
    lrgeomcg:
      trial: 0.425
      cell: 0.36
    sni:
      trial: 1.11
      cell: 1.18
    offsets:
      trial: 0.766
      cell: 2.99
    starting_svd:
      trial: 0.516
      cell: 0.364
    sni_ls:
      trial: 0.713
      cell: 0.507
    vbmf:
      cell: 1.19
    vbmf_large:
      cell: 1.02
yahoo_twin:
  entries: 256804235
  factors:
    soft_impute:
      trial: 1.73
      cell: 1.18
    als:
      trial: 1.84
      cell: 0.666
    geco:
      trial: 2.69
      cell: 0.695
    lmafit:
      trial: 2.76
      cell: 1.15
    rp:
      trial: 1.83
      cell: 0.26
    scgrass:
      trial: 3.38
      cell: 1.37
    lrgeomcg:
      trial: 0.657
      cell: 0.22
    sni:
      trial: 3.7
      cell: 1.37
    offsets:
      trial: 0.184
      cell: 0.178
    starting_svd:
      trial: 0.323
      cell: 0.148
    sni_ls:
      trial: 0.403
      cell: 0.246
    vbmf:
      cell: 0.51
    vbmf_large:
      cell: 0.188
