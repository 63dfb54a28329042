"""The row sweep of `VBMF`, in float32 vectors of 16 lanes.

A row's partners are gathered once and transposed, so that each coordinate's values over the row's
entries are contiguous. Sums run in a fixed order, whatever the number of threads.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types, uint64
from numba.core import cgutils
from numpy import float32
from numpy import ndarray as Array

from sni.kernels.compiler import kernel
from sni.kernels.simd import (
    aligned_zeros,
    axpy,
    dot,
    inlined,
    lanes_of,
    load,
    prefetch,
    store,
    zeros,
)

_intrinsic: Any = extending.intrinsic  # Numba's annotation keeps the `typing` argument

TILE = 16
_LANES = lanes_of(TILE)
_CACHED_VECTORS = 1 << 16  # a larger table is prefetched
# A coordinate that shrinks away would otherwise reach the slow subnormal numbers.
_NEGLIGIBLE = float32(1e-15)


@_intrinsic
def _multiply_add(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x∘y + z, for vectors of one piece."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c = (builder.extract_value(vector, 0) for vector in args)
        total = builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])
        return cgutils.pack_array(builder, [total])

    return x(x, y, z), emit


@_intrinsic
def _transpose_tile(typing: Any, source: Any, rows: Any, at: Any, target: Any, places: Any) -> Any:
    """target[first + stride·k, t] = source[rows[at + t], k], for places = (first, stride)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index, vector = context.get_value_type(types.intp), ir.VectorType(ir.FloatType(), TILE)
        read, listed, written = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 1, 3)
        )
        read, written = (builder.bitcast(p, vector.as_pointer()) for p in (read, written))
        first, stride = cgutils.unpack_tuple(builder, args[4])
        tile = []
        for t in range(TILE):
            row = builder.load(builder.gep(listed, [builder.add(args[2], index(t))]))
            tile.append(builder.load(builder.gep(read, [row]), align=4))
        # Four perfect shuffles transpose sixteen vectors.
        half, mask = TILE // 2, ir.VectorType(ir.IntType(32), TILE)
        low = [lane // 2 + TILE * (lane % 2) for lane in range(TILE)]
        masks = mask(low), mask([lane + half for lane in low])
        for _ in range(4):
            pairs = zip(tile[:half], tile[half:], strict=True)
            tile = [builder.shuffle_vector(x, y, order) for x, y in pairs for order in masks]
        for k, column in enumerate(tile):
            place = builder.add(first, builder.mul(stride, index(k)))
            builder.store(column, builder.gep(written, [place]), align=4)
        return context.get_dummy_value()

    return types.void(source, rows, types.intp, target, types.UniTuple(types.intp, 2)), emit


@inlined
def _gather(
    means: Array, variances: Array, partners: Array, chunks: int, u: Array, tile: int,
    block: Array, stride: int, errors: Array, g: Array, w: Array,
) -> None:  # fmt: skip
    """For 16 coordinates: fill the block, subtract their part of the fit, and sum g and w."""
    g0 = g1 = w0 = w1 = zeros(block, _LANES)
    first = tile * TILE
    for chunk in range(chunks):
        at = chunk * TILE
        for t in range(0, TILE, 2):
            j0, j1 = partners[uint64(at + t)], partners[uint64(at + t + 1)]
            v0, v1 = load(means, j0, _LANES), load(means, j1, _LANES)
            g0, g1 = _multiply_add(v0, v0, g0), _multiply_add(v1, v1, g1)
            w0 = axpy(1.0, load(variances, j0, _LANES), w0)
            w1 = axpy(1.0, load(variances, j1, _LANES), w1)
        if len(means) > _CACHED_VECTORS and chunk + 2 < chunks:
            for t in range(TILE):
                later = partners[uint64(at + 2 * TILE + t)]
                prefetch(means, later, _LANES)
                prefetch(variances, later, _LANES)
                prefetch(block, (first + t) * stride + chunk + 2, _LANES)
        _transpose_tile(means, partners, at, block, (first * stride + chunk, stride))
        even = odd = zeros(block, _LANES)
        for t in range(0, TILE, 2):
            k = first + t
            even = axpy(u[uint64(k)], load(block, k * stride + chunk, _LANES), even)
            odd = axpy(u[uint64(k + 1)], load(block, (k + 1) * stride + chunk, _LANES), odd)
        store(
            errors,
            chunk * TILE,
            axpy(-1.0, axpy(1.0, even, odd), load(errors, chunk * TILE, _LANES)),
        )
    store(g, first, axpy(1.0, g0, g1))
    store(w, first, axpy(1.0, w0, w1))


@inlined
def _descend(
    block: Array, stride: int, chunks: int, errors: Array, ones: Array, columns: int,
    gains: Array, steps: Array,
) -> float:  # fmt: skip
    """Gauss–Seidel: steps[k] += gains[k]·⟨errors, block[k]⟩ in turn. Returns the final ‖errors‖².

    Coordinates go in pairs, and each pass also applies the steps of the pair before it.
    """
    one = load(ones, 0, _LANES)
    step0 = step1 = float32(0)
    before = 0
    for k in range(0, columns, 2):
        pull0 = pull1 = overlap = zeros(block, _LANES)
        here = k * stride
        for chunk in range(chunks):
            e = axpy(
                -step0, load(block, before + chunk, _LANES), load(errors, chunk * TILE, _LANES)
            )
            e = axpy(-step1, load(block, before + stride + chunk, _LANES), e)
            store(errors, chunk * TILE, e)
            v0, v1 = load(block, here + chunk, _LANES), load(block, here + stride + chunk, _LANES)
            pull0, pull1 = _multiply_add(e, v0, pull0), _multiply_add(e, v1, pull1)
            overlap = _multiply_add(v0, v1, overlap)
        k0, k1 = uint64(k), uint64(k + 1)
        step0 = steps[k0] + gains[k0] * dot(pull0, one)
        step1 = steps[k1] + gains[k1] * (dot(pull1, one) - step0 * dot(overlap, one))
        steps[k0], steps[k1], before = step0, step1, here
    squares = zeros(block, _LANES)
    for chunk in range(chunks):
        e = axpy(-step0, load(block, before + chunk, _LANES), load(errors, chunk * TILE, _LANES))
        e = axpy(-step1, load(block, before + stride + chunk, _LANES), e)
        squares = _multiply_add(e, e, squares)
    return dot(squares, one)


def sweep_rows(
    first: int, last: int, indptr: Array, cols: Array, values: Array,
    partner_means: Array, partner_variances: Array, means: Array, variances: Array,
    free: Array, prior_means: Array, prior_precisions: Array,
    columns: int, noise_precision: float, relaxation: float, expected_squares: Array,
) -> None:  # fmt: skip
    """Update the rows' means and variances in place, and store their expected squared errors.

    The tables are a multiple of `TILE` wide, of which `columns` are in use, and end in a row of
    zeros. `free` is 1 for a coordinate to update and 0 for a constant.
    """
    width, precision = means.shape[1], means.dtype
    longest = int(np.diff(indptr[first : last + 1]).max())
    capacity = -(-longest // TILE) | 1
    block = aligned_zeros(width * capacity, TILE, precision)
    errors = aligned_zeros(1, capacity * TILE, precision)[0]
    partners, scratch = np.empty(len(errors), np.int64), aligned_zeros(7, width, precision)
    _sweep_rows(
        first, last, indptr, cols, values,
        partner_means.reshape(-1, TILE), partner_variances.reshape(-1, TILE), means, variances,
        free, prior_means, prior_precisions,
        columns, float32(noise_precision), float32(relaxation), expected_squares,
        block, errors, partners, scratch,
    )  # fmt: skip


@kernel
def _sweep_rows(
    first: int, last: int, indptr: Array, cols: Array, values: Array,
    mean_tiles: Array, variance_tiles: Array, means: Array, variances: Array,
    free: Array, prior_means: Array, prior_precisions: Array,
    columns: int, alpha: float, omega: float, expected_squares: Array,
    block: Array, errors: Array, partners: Array, scratch: Array,
) -> None:  # fmt: skip
    """Do the work of `sweep_rows`, with the partners' tables cut into tiles and with scratch space.

    Over a row's partners, g sums each coordinate's squared means and w its variances.
    """
    width = means.shape[1]
    tiles = width // TILE
    zero_row = len(mean_tiles) - tiles
    g, w, u, ones = scratch[0], scratch[1], scratch[2], scratch[3]
    gains, steps, spread = scratch[4], scratch[5], scratch[6]
    for k in range(TILE):
        ones[k] = 1

    for i in range(first, last):
        begin, count = indptr[i], indptr[i + 1] - indptr[i]
        chunks = -(-count // TILE)
        stride = chunks | 1  # an odd number of cache lines spreads the block over the cache's sets
        for t in range(count):
            partners[t], errors[t] = cols[uint64(begin + t)] * tiles, values[uint64(begin + t)]
        for t in range(count, chunks * TILE):
            partners[uint64(t)], errors[uint64(t)] = zero_row, 0
        for k in range(width):
            u[k] = means[i, k]
        for tile in range(tiles):
            _gather(
                mean_tiles, variance_tiles, partners, chunks, u, tile,
                block, stride, errors, g, w,
            )  # fmt: skip
            for t in range(chunks * TILE):
                partners[t] += 1
        for k in range(width):
            spread[k] = free[k] / (prior_precisions[k] + alpha * (g[k] + w[k]))
        for k in range(width):
            shrinkage = alpha * w[k] * u[k] + prior_precisions[k] * (u[k] - prior_means[i, k])
            gains[k], steps[k] = omega * spread[k] * alpha, -omega * spread[k] * shrinkage
        total = np.float64(_descend(block, stride, chunks, errors, ones, columns, gains, steps))
        for k in range(width):
            mean = u[k] + steps[k]
            u[k] = mean if abs(mean) > _NEGLIGIBLE else float32(0)
        for k in range(width):
            means[i, k], variances[i, k] = u[k], spread[k]
        for k in range(width):
            g[k] = spread[k] * (g[k] + w[k]) + u[k] * u[k] * w[k]
        for tile in range(tiles):
            total += dot(load(g, tile * TILE, _LANES), load(ones, 0, _LANES))
        expected_squares[i] = total


def column_moments(
    means: Array, variances: Array, rows: Array, weights: Array
) -> tuple[Array, Array]:
    """Over the given rows, each column's slope on `weights`, and the mean square of the rest."""
    sums, squares = np.zeros(means.shape[1]), np.zeros(means.shape[1])
    norm = _add_moments(means, variances, rows, weights, sums, squares)
    return sums / norm, (squares - sums * sums / norm) / len(rows)


@kernel
def _add_moments(
    means: Array, variances: Array, rows: Array, weights: Array, sums: Array, squares: Array
) -> float:
    norm = 0.0
    for position in range(len(rows)):
        i = rows[position]
        weight = np.float64(weights[i])
        norm += weight * weight
        for k in range(len(sums)):
            mean = np.float64(means[i, k])
            sums[k] += weight * mean
            squares[k] += mean * mean + variances[i, k]
    return norm


def rescaled(table: Array, scales: Array, divisors: Array) -> Array:
    """table[:, :len(scales)] * scales / divisors[:, None]; NumPy is slow on such short rows."""
    out = np.empty((len(table), len(scales)), scales.dtype)
    _rescale(table, scales, divisors, out)
    return out


@kernel
def _rescale(table: Array, scales: Array, divisors: Array, out: Array) -> None:
    for i in range(len(table)):
        divisor = divisors[i]
        for k in range(len(scales)):
            out[i, k] = table[i, k] * scales[k] / divisor
