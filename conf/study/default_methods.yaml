# What `sni compare` compares when no method is named.
completion: [sni, sni_ls, als, vbmf, offsets]
approximation: [sni, power, rsvd, sni_krylov, svds]
