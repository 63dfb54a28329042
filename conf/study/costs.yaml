# For planning only: a job's seconds for each million entries, scaled to rank 10, on two cores.
# The pairs are for sets of 1 and of 10 million entries, after the records of MovieLens 1M and 10M.
# The second's machine was up to twice as fast. GECO's is that of its trials, whose settings cost more.
# Larger sets are extrapolated from these, and then multiplied by the factors in corrections.yaml.
soft_impute: {fair: [4.1, 5.2], as_released: [3.7, 1.5]}
als: {fair: [4.6, 5.8], as_released: [2.0, 0.9]}
geco: {fair: [4.3, 2.5], as_released: [7.8, 5.3]}
lmafit: {fair: [0.23, 0.6], as_released: [2.0, 1.8]}
rp: {fair: [0.5, 0.4], as_released: [3.2, 2.7]}
scgrass: {fair: [0.4, 0.7], as_released: [4.4, 2.3]}
lrgeomcg: {fair: [0.27, 0.6], as_released: [3.1, 1.5]}
sni: {fair: [0.35, 1.3], as_released: [7.2, 3.0]}
sni_ls: {fair: [0.17, 0.6], as_released: [9.3, 4.5]}
vbmf: {fair: [1.1, 0.3], as_released: [1.5, 0.3]}
vbmf_large: {fair: [0.45, 0.5], as_released: [0.5, 0.5]}
offsets: {fair: [0.03, 0.05], as_released: [0.03, 0.05]}
starting_svd: {fair: [0.13, 0.15], as_released: [0.14, 0.15]}
# The peers' are for the ranks in their grids.
cmfrec: {fair: [4.0, 6], as_released: [2.0, 2]}
cmfrec_implicit: {fair: [2.5, 6], as_released: [2.0, 5]}
surprise: {fair: [9.0, 9], as_released: [7.0, 7]}
myfm: {fair: [130, 170], as_released: [130, 170]}
other: {fair: [3.0, 5], as_released: [3.0, 3]}
