"""A short vector type for Numba, so that one row of a factor lives in SIMD registers.

LLVM will not vectorise a ten-element loop around an indirect load by itself. The width is a
compile-time constant, carried by the type of a `lanes` argument. Arrays that are read with
`load` must be C-ordered and exactly that wide, as `padded` makes them.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.extending import models, register_model

CACHE_LINE_BYTES = 64
_WIDTHS = (1, 4, 8, 12, 16, 24, 32, 48, 64)  # few, since each is compiled separately
_MAX_WIDTH = 992  # wider vectors would take too long to compile
_I32 = ir.IntType(32)

# Without `_nrt=False`, each call would count references to its arrays with atomic instructions.
# Only kernels may call these: the wrappers that Python would need take long to compile.
inlined = njit(  # type: ignore[call-overload]
    forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
# Numba's annotations would make callers pass the typing context.
intrinsic: Any = extending.intrinsic


class _LanesType(types.Dummy):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes({width})")


class Lanes:
    """The width of a kernel's vectors. A kernel is compiled once for each width."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._numba_type_ = _LanesType(width)


# The argument has no value inside a kernel, since its type says everything.
register_model(_LanesType)(models.OpaqueModel)
extending.unbox(_LanesType)(lambda _, __, c: extending.NativeValue(c.context.get_dummy_value()))
lower_constant(_LanesType)(lambda context, *_: context.get_dummy_value())


@cache
def lanes_of(width: int) -> Lanes:
    return Lanes(width)


@intrinsic
def width_of(typing: Any, lanes: Any) -> Any:
    """Return `lanes.width` inside a kernel, as a constant."""
    return types.intp(lanes), lambda context, *_: context.get_constant(types.intp, lanes.width)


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


def zero_table(rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    """Return aligned zeros that are wide enough for a factor of this shape."""
    if columns > _MAX_WIDTH:
        raise ValueError(f"the sparse kernels take ranks up to {_MAX_WIDTH}, not {columns}")
    return aligned_zeros(rows, lane_width(columns, dtype), dtype)


def padded(factor: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, Lanes]:
    """An aligned copy widened with zero columns, and the `lanes` argument that goes with it."""
    rows, columns = factor.shape
    table = zero_table(rows, columns, dtype)
    table[:, :columns] = factor
    return table, lanes_of(table.shape[1])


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


def _call(builder: Any, name: str, returns: Any, *args: Any) -> Any:
    """Call one of LLVM's built-in functions."""
    kind = ir.FunctionType(returns, [argument.type for argument in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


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
    vector = _Vector(table.dtype, lanes.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(vector), None)

    return vector(table, lanes), emit


def scratch_maker(length: int) -> Any:
    """Return a function with which a kernel makes an array of this length on its stack.

    That function takes an array or a number, and copies its type. The new array is not zeroed.
    """

    @intrinsic
    def scratch(typing: Any, like: Any) -> Any:
        dtype = getattr(like, "dtype", like)
        kind = types.Array(dtype, 1, "C")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = cgutils.alloca_once(builder, context.get_data_type(dtype), size=length)
            data.align = CACHE_LINE_BYTES
            array, size = context.make_array(kind)(context, builder), dtype.bitwidth // 8
            shape, strides = ([context.get_constant(types.intp, n)] for n in (length, size))
            layout = {"shape": shape, "strides": strides, "itemsize": size}
            context.populate_array(array, data=data, meminfo=None, **layout)
            return array._getvalue()

        return kind(like), emit

    return scratch


@intrinsic
def load(typing: Any, table: Any, row: Any, lanes: Any) -> Any:
    """table[row]; of a one-dimensional array, the elements from that one on."""
    vector = _Vector(table.dtype, lanes.width)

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
    vector = _Vector(table.dtype, lanes.width)
    row_bytes = lanes.width * table.dtype.bitwidth // 8
    offsets = list(range(0, row_bytes, CACHE_LINE_BYTES))
    if row_bytes % CACHE_LINE_BYTES and CACHE_LINE_BYTES % row_bytes:
        offsets.append(row_bytes - 1)  # such rows can reach into one more line

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _piece_pointers(context, builder, signature, args, vector)[0]
        first = builder.bitcast(first, ir.IntType(8).as_pointer())
        hints = _I32(0), _I32(3), _I32(1)  # for reading, to be kept, and data rather than code
        for offset in offsets:
            address = builder.gep(first, [_I32(offset)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)
        return context.get_dummy_value()

    return types.void(table, row, lanes), emit


@intrinsic
def prefetch_for_one_use(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching array[index], and ask the cache not to keep it. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        hints = _I32(0), _I32(0), _I32(1)  # for reading, not to be kept, and data rather than code
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)
        return context.get_dummy_value()

    return types.void(array, index), emit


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


def _masked_pieces(
    context: Any, builder: Any, signature: Any, args: Any, vector: Any, action: str
) -> Iterator[tuple[str, Any, Any]]:
    """Describe each piece of row args[1] of the unpadded table args[0], to load or to store it.

    Yields the name of LLVM's masked instruction, the piece's address, and a mask of the lanes that
    lie within the row.
    """
    table = context.make_array(signature.args[0])(context, builder, args[0])
    columns = builder.extract_value(table.shape, 1)
    pointers = _piece_pointers(context, builder, signature, args, vector, columns)
    indices = ir.VectorType(_I32, vector.piece)
    limit = _splat(builder, builder.trunc(columns, _I32), indices)
    name = f"llvm.masked.{action}.v{vector.piece}f{vector.dtype.bitwidth}.p0"
    for first, pointer in zip(range(0, vector.width, vector.piece), pointers, strict=True):
        positions = ir.Constant(indices, list(range(first, first + vector.piece)))
        yield name, pointer, builder.icmp_signed("<", positions, limit)


@intrinsic
def load_unpadded(typing: Any, factor: Any, row: Any, lanes: Any) -> Any:
    """Load factor[row] of a C-ordered factor, and fill the other lanes with zeros.

    This spares a padded copy of a factor whose rows are each read only once.
    """
    vector = _Vector(factor.dtype, lanes.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(context.get_value_type(vector).element, None)
        align = _I32(factor.dtype.bitwidth // 8)
        masked = _masked_pieces(context, builder, signature, args, vector, "load")
        pieces = [
            _call(builder, name, zero.type, pointer, align, mask, zero)
            for name, pointer, mask in masked
        ]
        return cgutils.pack_array(builder, pieces)

    return vector(factor, row, lanes), emit


@intrinsic
def store_unpadded(typing: Any, factor: Any, row: Any, vector: Any) -> Any:
    """Store the vector's leading lanes as factor[row]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        align = _I32(factor.dtype.bitwidth // 8)
        masked = _masked_pieces(context, builder, signature, args, vector, "store")
        for piece, (name, pointer, mask) in zip(_pieces(builder, args[2]), masked, strict=True):
            _call(builder, name, ir.VoidType(), piece, pointer, align, mask)
        return context.get_dummy_value()

    return types.void(factor, row, vector), emit
