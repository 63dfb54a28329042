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
# Only kernels may call these: the wrappers that Python would need take long to compile.
inlined = njit(  # type: ignore[call-overload]
    forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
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
    context: Any, builder: Any, signature: Any, args: Any, vector: Any, stride: Any = None
) -> list[Any]:
    """The addresses of the pieces of row args[1] of the table args[0], or from that element on."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    if stride is None:
        stride = row.type(vector.width if signature.args[0].ndim > 1 else 1)
    first = builder.gep(data, [builder.mul(row, stride)])
    pointer = context.get_value_type(vector).element.as_pointer()
    offsets = range(0, vector.width, vector.piece)
    return [builder.bitcast(builder.gep(first, [_I32(offset)]), pointer) for offset in offsets]


def _shuffle(builder: Any, piece: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(positions)), positions)
    return builder.shuffle_vector(piece, piece, mask)


def _splat(builder: Any, scalar: Any, kind: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind, None), scalar, _I32(0))
    return _shuffle(builder, first, [0] * kind.count)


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
    """table[row]; of a one-dimensional array, the elements from that one on."""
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
        alphas = _splat(builder, scalar, args[1].type.element)
        pairs = zip(_pieces(builder, args[1]), _pieces(builder, args[2]), strict=True)
        return cgutils.pack_array(builder, [_multiply_add(builder, alphas, *p) for p in pairs])

    return x(alpha, x, y), emit


def _folded(builder: Any, piece: Any, length: int) -> Any:
    """Halves are added until no more than `length` lanes are left."""
    while (half := piece.type.count // 2) >= length:
        low, high = (_shuffle(builder, piece, list(range(k, k + half))) for k in (0, half))
        piece = builder.fadd(low, high, flags=["contract"])
    return piece


def _products(builder: Any, x: Any, y: Any) -> Any:
    """One piece whose lanes add up to ⟨x, y⟩."""
    first, *rest = zip(_pieces(builder, x), _pieces(builder, y), strict=True)
    total = builder.fmul(*first, flags=["contract"])
    for pair in rest:
        total = _multiply_add(builder, pair[0], pair[1], total)
    return total


def _interleaved_sum(builder: Any, x: Any, y: Any, *picks: tuple[int, ...]) -> Any:
    """The sum of two picks from each four lanes of x (0 to 3) and of y (4 to 7)."""
    count, halves = x.type.count, []
    for pick in picks:
        lanes = [first + k % 4 + k // 4 * count for first in range(0, count, 4) for k in pick]
        halves.append(builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(_I32, count), lanes)))
    return builder.fadd(*halves)


@intrinsic
def dot(typing: Any, x: Any, y: Any) -> Any:
    """⟨x, y⟩, summed in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_folded(builder, _products(builder, *args), 1), _I32(0))

    return x.dtype(x, y), emit


@intrinsic
def four_dots(typing: Any, x: Any, ys: Any) -> Any:
    """⟨x, y⟩ for four y, as one vector. Summed together, they take half the instructions."""
    bits = x.dtype.bitwidth
    # Either order gives the same sums; each is one instruction in its precision.
    pairs = [(0, 4, 1, 5), (2, 6, 3, 7)] if bits == 32 else [(0, 4, 2, 6), (1, 5, 3, 7)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = [_products(builder, args[0], y) for y in cgutils.unpack_tuple(builder, args[1])]
        if x.piece == 1:
            sums = ir.Constant(ir.VectorType(products[0].type.element, 4), None)
            for k, product in enumerate(products):
                only = builder.extract_element(product, _I32(0))
                sums = builder.insert_element(sums, only, _I32(k))
        else:
            a, b, c, d = (_folded(builder, product, 256 // bits) for product in products)
            ab, cd = (_interleaved_sum(builder, *two, *pairs) for two in ((a, b), (c, d)))
            sums = _folded(
                builder, _interleaved_sum(builder, ab, cd, (0, 1, 4, 5), (2, 3, 6, 7)), 4
            )
        return cgutils.pack_array(builder, [sums])

    return _Vector(x.dtype, 4)(x, ys), emit


@intrinsic
def lane(typing: Any, x: Any, position: Any) -> Any:
    """x[position], in a vector of one piece."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], 0), args[1])

    return x.dtype(x, position), emit


@intrinsic
def add_squares(typing: Any, x: Any, sums: Any) -> Any:
    """sums + x², lane by lane, for four lanes and float64 sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        piece, total = (builder.extract_value(vector, 0) for vector in args)
        if piece.type != total.type:
            piece = builder.fpext(piece, total.type)
        return cgutils.pack_array(builder, [_multiply_add(builder, piece, piece, total)])

    return sums(x, sums), emit


@intrinsic
def no_squares(typing: Any) -> Any:
    """The sums with which `add_squares` begins."""
    vector = _Vector(types.float64, 4)
    return vector(), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def _load_leading(typing: Any, factor: Any, row: Any, lanes: Any) -> Any:
    """A vector's worth of numbers from factor[row] on, with those of later rows made zero."""
    vector = _Vector(factor.dtype, len(lanes))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(factor)(context, builder, args[0])
        columns = builder.extract_value(array.shape, 1)
        pointers = _piece_pointers(context, builder, signature, args, vector, columns)
        indices = ir.VectorType(_I32, vector.piece)
        limit = _splat(builder, builder.trunc(columns, _I32), indices)
        pieces = []
        for first, pointer in zip(range(0, vector.width, vector.piece), pointers, strict=True):
            piece = builder.load(pointer, align=factor.dtype.bitwidth // 8)
            positions = ir.Constant(indices, list(range(first, first + vector.piece)))
            inside = builder.icmp_signed("<", positions, limit)
            pieces.append(builder.select(inside, piece, ir.Constant(piece.type, None)))
        return cgutils.pack_array(builder, pieces)

    return vector(factor, row, lanes), emit


@inlined
def load_unpadded(factor: np.ndarray, row: int, scratch: np.ndarray, lanes: Lanes) -> Any:
    """factor[row] of a C-ordered factor, which spares a padded copy of it.

    The last rows go through a zeroed 1×width scratch table, so as not to read past the end.
    """
    if (len(factor) - row) * factor.shape[1] >= len(lanes):
        return _load_leading(factor, row, lanes)
    for column in range(factor.shape[1]):
        scratch[0, column] = factor[row, column]
    return load(scratch, 0, lanes)


@inlined
def store_unpadded(factor: np.ndarray, row: int, vector: Any, scratch: np.ndarray) -> None:
    """factor[row] = the vector's leading lanes."""
    store(scratch, 0, vector)
    for column in range(factor.shape[1]):
        factor[row, column] = scratch[0, column]
