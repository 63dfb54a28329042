# The Netflix row of Tables 2 and 3, on a synthetic twin. It shows what the row costs; its errors say
# nothing about the real set.
#
#     sni fetch netflix --twin 1
#     sni compare --study conf/study/rehearsal.yaml
methods: [soft_impute, als, geco, lmafit, rp, scgrass, lrgeomcg, sni, offsets,
  starting_svd, sni_ls, vbmf, vbmf_large]
data: [netflix_rehearsal]
seeds: 1
