"""The model file: a NumPy archive without pickles. docs/contributing.md describes it."""

import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

import numpy as np
from numpy import ndarray as Array

from sni import migrations
from sni.boundary.atomic import atomic_write
from sni.boundary.ids import id_text
from sni.islands import Islands
from sni.low_rank import LowRank, Posterior
from sni.model.parts import col_arrays, row_arrays, transform_in
from sni.observations import Observations
from sni.offsets import Offsets
from sni.predictor import Predictor

FORMAT = "sni-model"
VERSION = 3
_DAMAGE = (
    ValueError,
    TypeError,
    KeyError,
    EOFError,
    OSError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)

Model = TypeVar("Model")


def write_model(
    path: Path,
    *,
    predictor: Predictor,
    training: Observations,
    row_ids: Array | None,
    col_ids: Array | None,
    metadata: dict[str, Any],
) -> None:
    """Write the fields of a model, atomically."""
    header = {
        "format": FORMAT,
        "version": VERSION,
        "centred": bool(predictor.centred),
        "mean": float(predictor.offsets.mean),
        "metadata": metadata,
    }
    arrays: dict[str, Any] = {
        "header": _to_json(header),
        "row_ids": _to_json(_id_list(row_ids)),
        "col_ids": _to_json(_id_list(col_ids)),
        "scale": np.array(predictor.scale, np.float64),
        "indptr": training.indptr,
        "cols": training.cols,
        "values": training.values,
        "S": predictor.factors.S,
        **row_arrays(predictor),
        **col_arrays(predictor),
    }
    if isinstance(predictor.factors, Posterior):
        arrays["noise_variance"] = predictor.factors.noise_variance
    if predictor.islands is not None:
        arrays["islands_std"] = predictor.islands.std
    if (outliers := predictor.outliers) is not None:
        arrays["outlier_pairs"] = np.stack([outliers.rows, outliers.cols])
        arrays["outlier_values"] = outliers.values
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def read_model(path: Path, build: Callable[..., Model]) -> Model:
    """Read a file of this or an earlier version, and call `build` with the model's fields."""
    with path.open("rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{path} is not an sni model file")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as arrays:
                header = _from_json(arrays["header"]) if "header" in arrays else None
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    fault = "is not an sni model file"
                elif header["version"] > VERSION:
                    fault = (
                        f"has model format version {header['version']}, newer than the "
                        f"version {VERSION} that this release reads; upgrade sni"
                    )
                else:
                    fields = _fields(header, arrays)
                    return build(**migrations.saved_model(fields, version=header["version"]))
        except _DAMAGE as error:
            fault = f"is a truncated or damaged model file ({error}); copy or train it again"
    raise ValueError(f"{path} {fault}")


def _fields(header: dict[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
    islands = None
    if "islands_std" in arrays:
        std = float(arrays["islands_std"])
        islands = Islands(arrays["row_islands"], arrays["col_islands"], std)
    factors, outliers = _factors(arrays), None
    if "outlier_values" in arrays:
        rows, cols = arrays["outlier_pairs"]
        values = arrays["outlier_values"]
        outliers = Observations.from_triplets(rows, cols, values, shape=factors.shape)
    low, high = map(float, arrays["scale"])
    predictor = Predictor(
        factors=factors,
        offsets=Offsets(header["mean"], arrays["row_offsets"], arrays["col_offsets"]),
        centred=header["centred"],
        seen_rows=arrays["seen_rows"].astype(bool),
        seen_cols=arrays["seen_cols"].astype(bool),
        scale=(low, high),
        islands=islands,
        transform=transform_in(arrays),
        outliers=outliers,
    )
    csr = arrays["indptr"], arrays["cols"], arrays["values"]
    training = Observations.from_csr(*csr, shape=predictor.factors.shape)
    return {
        "predictor": predictor,
        "training": training,
        "row_ids": _id_array(_from_json(arrays["row_ids"])),
        "col_ids": _id_array(_from_json(arrays["col_ids"])),
        "metadata": header["metadata"],
    }


def _factors(arrays: Mapping[str, Array]) -> LowRank:
    means = arrays["U"], arrays["S"], arrays["V"]
    if "noise_variance" not in arrays:
        return LowRank(*means)
    return Posterior(
        *means,
        U_variance=arrays["U_variance"],
        V_variance=arrays["V_variance"],
        noise_variance=float(arrays["noise_variance"]),
        row_noise=arrays.get("row_noise"),
        col_noise=arrays.get("col_noise"),
    )


def _to_json(value: Any) -> Array:
    return np.frombuffer(json.dumps(value, default=_plain_value).encode(), np.uint8)


def _plain_value(value: Any) -> Any:
    if isinstance(value, date | np.datetime64 | UUID):
        return id_text(value)
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"metadata and ids must be JSON values, not {type(value).__name__}")


def _from_json(array: Array) -> Any:
    return json.loads(array.tobytes())


def _id_list(ids: Array | None) -> list[Any] | None:
    return None if ids is None else list(np.asarray(ids))


def _id_array(ids: list[Any] | None) -> Array | None:
    if ids is None:
        return None
    are_int64 = all(type(value) is int and abs(value) < 2**63 for value in ids)
    return np.array(ids, dtype=np.int64 if are_int64 else object)
