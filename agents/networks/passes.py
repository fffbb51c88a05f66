"""`MoveNetwork`'s forward and backward passes, compiled, on a block of decisions at a time.

A matrix is a table [strip, row, lane]: its columns are cut into strips of 64, and padded with
zeros. Products skip the zeros that a ReLU leaves, which are most entries. Every sum runs in a
fixed order, so a decision's scores do not depend on the decisions beside it.
"""

import numpy as np

from agents.networks.base import NO_ACTION, RULED_OUT
from agents.networks.lanes import (
    LANES,
    add,
    add_scaled,
    dot,
    gated,
    load,
    load_one,
    lowest_bit,
    nonzero_bits,
    store,
    zeros,
)
from bufknap_env.compiled.intrinsics import cells
from bufknap_env.compiled.jit import kernel

# The square matrices, and the rows of the table of vectors.
SECOND, OWN, CONTEXT = range(3)
FIRST_BIAS, SECOND_BIAS, OWN_BIAS, SCORE = range(4)
# The scratch tables. Three have a row per move, three a row per decision, and one serves slopes.
_HIDDEN, _ENCODED, _JUDGED, _POOLED, _CONTEXT, _POOLED_SLOPE, _ENCODED_SLOPE, TABLES = range(8)


@kernel
def _add_product(
    left: np.ndarray,
    right: np.ndarray,
    out: np.ndarray,
    count: int,
    marks: np.ndarray,
    relu: np.bool_,
) -> None:
    """out += left @ right in the first `count` rows, and then the ReLU if that is asked for."""
    bits_of = cells(marks)
    for inner in range(len(left)):
        # Marked ahead, so that the end of a row's loop is known before its sums are.
        for row in range(count):
            bits_of[row] = nonzero_bits(load(left, inner, row))
        for strip in range(len(out)):
            for row in range(count):
                total, bits = load(out, strip, row), bits_of[row]
                while bits:
                    lane = lowest_bit(bits)
                    bits &= bits - 1
                    weights = load(right, strip, inner * LANES + lane)
                    total = add_scaled(total, load_one(left, inner, row, lane), weights)
                if relu and inner == len(left) - 1:
                    total = gated(total, total)
                store(out, strip, row, total)


@kernel
def _add_transposed_product(
    left: np.ndarray, right: np.ndarray, out: np.ndarray, count: int, marks: np.ndarray
) -> None:
    """out += left.T @ right, over their first `count` rows."""
    bits_of = cells(marks)
    for first in range(0, count, LANES):
        for outer in range(len(left)):
            for row in range(LANES):
                within = first + row < count
                bits_of[row] = nonzero_bits(load(left, outer, first + row)) if within else 0
            # Transpose the square of bits, by swapping ever smaller blocks across its diagonal.
            span, low = LANES // 2, 2 ** (LANES // 2) - 1
            while span:
                row = 0
                while row < LANES:
                    swapped = (bits_of[row] >> span ^ bits_of[row + span]) & low
                    bits_of[row] ^= swapped << span
                    bits_of[row + span] ^= swapped
                    row = row + span + 1 & ~span
                span >>= 1
                low ^= low << span
            for strip in range(len(out)):
                for lane in range(LANES):
                    total, bits = load(out, strip, outer * LANES + lane), bits_of[lane]
                    while bits:
                        row = first + lowest_bit(bits)
                        bits &= bits - 1
                        factor = load_one(left, outer, row, lane)
                        total = add_scaled(total, factor, load(right, strip, row))
                    store(out, strip, outer * LANES + lane, total)


@kernel
def forward(
    rows: np.ndarray,
    starts: np.ndarray,
    actions: np.ndarray,
    chosen: np.ndarray,
    centre: np.ndarray,
    scale: np.ndarray,
    first_layer: np.ndarray,
    squares: np.ndarray,
    vectors: np.ndarray,
    features: np.ndarray,
    tables: np.ndarray,
    ends: np.ndarray,
    marks: np.ndarray,
    logits: np.ndarray,
) -> int:
    """Fill in the logits of as many of the `chosen` decisions as fit, and return how many.

    The matrices are [inputs, outputs]. Decision i gets the tables' rows from ends[i] to ends[i+1].
    """
    hidden, encoded, judged = tables[_HIDDEN], tables[_ENCODED], tables[_JUDGED]
    pooled, context = tables[_POOLED], tables[_CONTEXT]
    height, known = features.shape[1], len(centre)
    raw, standard, centres, scales = cells(rows), cells(features), cells(centre), cells(scale)
    count = moves = 0
    while count < len(chosen):
        first, last = starts[chosen[count]], starts[chosen[count] + 1]
        if moves + last - first > height:
            break
        for source in range(first, last):
            for column in range(0, known, LANES):
                to, origin = column * height + moves * LANES, source * known + column
                for lane in range(min(LANES, known - column)):
                    centred = raw[origin + lane] - centres[column + lane]
                    standard[to + lane] = centred * scales[column + lane]
            for strip in range(len(hidden)):
                store(hidden, strip, moves, load(vectors, strip, FIRST_BIAS))
                store(encoded, strip, moves, load(vectors, strip, SECOND_BIAS))
            moves += 1
        count += 1
        ends[count] = moves
    # As plain integers and flags: Numba would compile the product again for each constant.
    count, moves, relu, linear = int(count), int(moves), np.bool_(True), np.bool_(False)
    _add_product(features, first_layer, hidden, moves, marks, relu)
    _add_product(hidden, squares[SECOND], encoded, moves, marks, relu)
    for strip in range(len(hidden)):
        for index in range(count):
            total = zeros()
            for move in range(ends[index], ends[index + 1]):
                total = add(total, load(encoded, strip, move))
            share = 1 / (ends[index + 1] - ends[index])
            store(pooled, strip, index, add_scaled(zeros(), share, total))
            store(context, strip, index, load(vectors, strip, OWN_BIAS))
    _add_product(pooled, squares[CONTEXT], context, count, marks, linear)
    for strip in range(len(hidden)):
        for index in range(count):
            for move in range(ends[index], ends[index + 1]):
                store(judged, strip, move, load(context, strip, index))
    _add_product(encoded, squares[OWN], judged, moves, marks, relu)
    for index in range(count):
        for place in range(logits.shape[1]):
            move, score = ends[index] + place, RULED_OUT
            if move < ends[index + 1] and actions[chosen[index], place] != NO_ACTION:
                score = 0.0
                for strip in range(len(hidden)):
                    score += dot(load(judged, strip, move), load(vectors, strip, SCORE))
            logits[index, place] = score
    return count


@kernel
def backward(
    slopes: np.ndarray,
    squares: np.ndarray,
    vectors: np.ndarray,
    features: np.ndarray,
    tables: np.ndarray,
    ends: np.ndarray,
    marks: np.ndarray,
    first_gradient: np.ndarray,
    square_gradients: np.ndarray,
    vector_gradients: np.ndarray,
) -> None:
    """Add to the gradients, given a loss's `slopes` in the logits of the last `forward`.

    The matrices are [outputs, inputs]. A table that has served is overwritten with its slopes.
    """
    hidden, encoded, judged = tables[_HIDDEN], tables[_ENCODED], tables[_JUDGED]
    pooled, context = tables[_POOLED], tables[_CONTEXT]
    pooled_slope, encoded_slope = tables[_POOLED_SLOPE], tables[_ENCODED_SLOPE]
    count, linear = len(slopes), np.bool_(False)
    moves = ends[count]
    for strip in range(len(hidden)):
        for index in range(count):
            total = zeros()
            for move in range(ends[index], ends[index + 1]):
                slope, active = slopes[index, move - ends[index]], load(judged, strip, move)
                so_far = load(vector_gradients, strip, SCORE)
                store(vector_gradients, strip, SCORE, add_scaled(so_far, slope, active))
                passed = gated(active, add_scaled(zeros(), slope, load(vectors, strip, SCORE)))
                store(judged, strip, move, passed)
                total = add(total, passed)
            store(context, strip, index, total)
            so_far = load(vector_gradients, strip, OWN_BIAS)
            store(vector_gradients, strip, OWN_BIAS, add(so_far, total))
            store(pooled_slope, strip, index, zeros())
    _add_transposed_product(judged, encoded, square_gradients[OWN], moves, marks)
    _add_transposed_product(context, pooled, square_gradients[CONTEXT], count, marks)
    _add_product(context, squares[CONTEXT], pooled_slope, count, marks, linear)
    for strip in range(len(hidden)):
        for index in range(count):
            share = 1 / (ends[index + 1] - ends[index])
            each = add_scaled(zeros(), share, load(pooled_slope, strip, index))
            for move in range(ends[index], ends[index + 1]):
                store(encoded_slope, strip, move, each)
    _add_product(judged, squares[OWN], encoded_slope, moves, marks, linear)
    _through_relu(encoded, encoded_slope, moves, vector_gradients, np.intp(SECOND_BIAS))
    _add_transposed_product(encoded_slope, hidden, square_gradients[SECOND], moves, marks)
    hidden_slope = encoded  # which `_through_relu` has cleared
    _add_product(encoded_slope, squares[SECOND], hidden_slope, moves, marks, linear)
    _through_relu(hidden, hidden_slope, moves, vector_gradients, np.intp(FIRST_BIAS))
    _add_transposed_product(hidden_slope, features, first_gradient, moves, marks)


@kernel
def _through_relu(
    outputs: np.ndarray, slopes: np.ndarray, count: int, vector_gradients: np.ndarray, bias: np.intp
) -> None:
    """Take `slopes` back through a layer's ReLU, add them to its bias's, and clear `outputs`."""
    for strip in range(len(outputs)):
        total = load(vector_gradients, strip, bias)
        for row in range(count):
            passed = gated(load(outputs, strip, row), load(slopes, strip, row))
            store(slopes, strip, row, passed)
            store(outputs, strip, row, zeros())
            total = add(total, passed)
        store(vector_gradients, strip, bias, total)
