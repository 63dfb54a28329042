# For planning only: a job's seconds for each million entries, scaled to rank 10, on two cores.
# The pairs are for sets of 1 and of 10 million entries. The first comes from the records of
# MovieLens 1M. The second comes from `sni bench commands` where that has been run; elsewhere it
# is the first, grown with the iterations that a larger set takes.
soft_impute: {fair: [4.1, 16], as_released: [3.7, 4.5]}
als: {fair: [4.6, 16], as_released: [2.0, 2.5]}
geco: {fair: [4.3, 8], as_released: [7.8, 9]}
lmafit: {fair: [0.23, 1.7], as_released: [2.0, 5]}
rp: {fair: [0.5, 2], as_released: [3.2, 6]}
scgrass: {fair: [0.4, 1.5], as_released: [4.4, 5]}
lrgeomcg: {fair: [0.27, 1], as_released: [3.1, 3.5]}
sni: {fair: [0.35, 2.8], as_released: [7.2, 8]}
sni_ls: {fair: [0.17, 0.8], as_released: [9.3, 10]}
vbmf: {fair: [1.1, 0.8], as_released: [1.5, 1.0]}
vbmf_large: {fair: [0.45, 1.5], as_released: [0.5, 1.5]}
offsets: {fair: [0.03, 0.05], as_released: [0.03, 0.05]}
starting_svd: {fair: [0.13, 0.15], as_released: [0.14, 0.15]}
other: {fair: [3.0, 10], as_released: [3.0, 6]}
