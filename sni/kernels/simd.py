"""A short vector type for Numba, so that one row of a factor lives in SIMD registers.

LLVM will not vectorise a ten-element loop around an indirect load by itself. The width is a
compile-time constant, carried by the length of a `lanes` tuple; arrays read with `load` must be
C-ordered and exactly that wide (`padded`).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, register_model

CACHE_LINE_BYTES = 64
_WIDTHS = (1, 4, 8, 12, 16, 24, 32, 48, 64)  # few, since each is compiled separately
_MAX_WIDTH = 992  # Numba's tuples end at 1,000 elements
_I32 = ir.IntType(32)

Lanes = tuple[int, ...]

# Without `_nrt=False`, each call would count references to its arrays with atomic instructions.
inlined = njit(forceinline=True, _nrt=False)  # type: ignore[call-overload]
# Numba's annotations would make callers pass the typing context.
intrinsic: Any = extending.intrinsic


def lane_width(columns: int, dtype: np.dtype) -> int:
    """The narrowest compiled width that holds this many columns."""
    width = next((width for width in _WIDTHS if width >= columns), -(-columns // 32) * 32)
    return 16 if width == 12 and dtype == np.float32 else width  # one register, one cache line


def aligned_zeros(rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    """Zeros that begin on a cache line, so that rows straddle as few lines as they can."""
    itemsize = np.dtype(dtype).itemsize
    buffer = np.zeros(rows * width + CACHE_LINE_BYTES // itemsize, dtype)
    offset = -buffer.ctypes.data % CACHE_LINE_BYTES // itemsize
    return buffer[offset : offset + rows * width].reshape(rows, width)


def padded(factor: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, Lanes]:
    """An aligned copy widened with zero columns, and the `lanes` argument that goes with it."""
    rows, columns = factor.shape
    if columns > _MAX_WIDTH:
        raise ValueError(f"the sparse kernels take ranks up to {_MAX_WIDTH}, not {columns}")
    table = aligned_zeros(rows, lane_width(columns, dtype), dtype)
    table[:, :columns] = factor
    return table, (0,) * table.shape[1]


class _Vector(types.Type):
    """Held as equal pieces of a power-of-two length: LLVM breaks other lengths into scalars."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        self.piece = min(width & -width, 512 // dtype.bitwidth)
        super().__init__(name=f"Vector({dtype}, {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        piece = ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.piece)
        super().__init__(manager, vector, ir.ArrayType(piece, vector.width // vector.piece))


def _pieces(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, k) for k in range(vector.type.count)]


def _piece_pointers(
    context: Any, builder: Any, signature: Any, args: Any, vector: Any
) -> list[Any]:
    """The addresses of the pieces of row args[1] of the table args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(vector.width))])
    pointer = context.get_value_type(vector).element.as_pointer()
    offsets = range(0, vector.width, vector.piece)
    return [builder.bitcast(builder.gep(first, [_I32(offset)]), pointer) for offset in offsets]


def _shuffle(builder: Any, piece: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(positions)), positions)
    return builder.shuffle_vector(piece, piece, mask)


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return builder.fadd(builder.fmul(x, y, flags=["contract"]), z, flags=["contract"])


@intrinsic
def zeros(typing: Any, table: Any, lanes: Any) -> Any:
    """A zero vector of the table's precision."""
    vector = _Vector(table.dtype, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(table, lanes), emit


@intrinsic
def load(typing: Any, table: Any, row: Any, lanes: Any) -> Any:
    """table[row]"""
    vector = _Vector(table.dtype, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _piece_pointers(context, builder, signature, args, vector)
        align = table.dtype.bitwidth // 8
        return cgutils.pack_array(builder, [builder.load(p, align=align) for p in pointers])

    return vector(table, row, lanes), emit


@intrinsic
def store(typing: Any, table: Any, row: Any, vector: Any) -> Any:
    """table[row] = vector"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _piece_pointers(context, builder, signature, args, vector)
        for piece, pointer in zip(_pieces(builder, args[2]), pointers, strict=True):
            builder.store(piece, pointer, align=table.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.void(table, row, vector), emit


@intrinsic
def prefetch(typing: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Start fetching table[row] into the cache."""
    vector = _Vector(table.dtype, len(lanes))
    row_bytes = len(lanes) * table.dtype.bitwidth // 8
    offsets = list(range(0, row_bytes, CACHE_LINE_BYTES))
    if row_bytes % CACHE_LINE_BYTES and CACHE_LINE_BYTES % row_bytes:
        offsets.append(row_bytes - 1)  # such rows can reach into one more line

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _piece_pointers(context, builder, signature, args, vector)[0]
        first = builder.bitcast(first, ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [first.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in offsets:
            address = builder.gep(first, [_I32(offset)])
            builder.call(function, [address, _I32(0), _I32(3), _I32(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(table, row, lanes), emit


@intrinsic
def axpy(typing: Any, alpha: Any, x: Any, y: Any) -> Any:
    """alpha·x + y"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalar = context.cast(builder, args[0], alpha, x.dtype)
        first = builder.insert_element(ir.Constant(args[1].type.element, None), scalar, _I32(0))
        alphas = _shuffle(builder, first, [0] * x.piece)
        pairs = zip(_pieces(builder, args[1]), _pieces(builder, args[2]), strict=True)
        return cgutils.pack_array(builder, [_multiply_add(builder, alphas, *p) for p in pairs])

    return x(alpha, x, y), emit


@intrinsic
def dot(typing: Any, x: Any, y: Any) -> Any:
    """⟨x, y⟩, summed in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, *rest = zip(_pieces(builder, args[0]), _pieces(builder, args[1]), strict=True)
        total = builder.fmul(*first)
        for pair in rest:
            total = _multiply_add(builder, pair[0], pair[1], total)
        length = x.piece
        while length > 1:
            length //= 2
            low = _shuffle(builder, total, list(range(length)))
            total = builder.fadd(low, _shuffle(builder, total, list(range(length, 2 * length))))
        return builder.extract_element(total, _I32(0))

    return x.dtype(x, y), emit


@inlined
def load_unpadded(factor: np.ndarray, row: int, scratch: np.ndarray, lanes: Lanes) -> Any:
    """factor[row], through a zeroed 1×width scratch table; spares a padded copy of the factor."""
    for column in range(factor.shape[1]):
        scratch[0, column] = factor[row, column]
    return load(scratch, 0, lanes)


@inlined
def store_unpadded(factor: np.ndarray, row: int, vector: Any, scratch: np.ndarray) -> None:
    """factor[row] = the vector's leading lanes."""
    store(scratch, 0, vector)
    for column in range(factor.shape[1]):
        factor[row, column] = scratch[0, column]
