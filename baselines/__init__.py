"""The methods that SNI is compared with, written on `sni.toolkit` and run by `sni.solve`."""

from sni.baselines.dlra import DLRA
from sni.baselines.geco import GECO
from sni.baselines.lmafit import LMaFit
from sni.baselines.lrgeomcg import LRGeomCG
from sni.baselines.offsets_only import OffsetsOnly
from sni.baselines.power import Power
from sni.baselines.riemannian_pursuit import RiemannianPursuit
from sni.baselines.rsvd import RSVD
from sni.baselines.scgrass import ScGrass
from sni.baselines.soft_impute import SoftImpute
from sni.baselines.soft_impute_als import SoftImputeALS
from sni.baselines.svds import SVDS
from sni.bayes.vbmf import VBMF, VBMFLarge

__all__ = [
    "DLRA",
    "GECO",
    "RSVD",
    "SVDS",
    "VBMF",
    "LMaFit",
    "LRGeomCG",
    "OffsetsOnly",
    "Power",
    "RiemannianPursuit",
    "ScGrass",
    "SoftImpute",
    "SoftImputeALS",
    "VBMFLarge",
]
