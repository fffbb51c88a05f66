"""A `MoveNetwork`'s weights in the layout of the compiled passes, and the calls to those."""

import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.networks import passes
from agents.networks.base import Inputs, Slopes
from agents.networks.lanes import LANES, new_table

_BLOCK = 512  # moves at a time, so that their activations stay in the processor's cache

_Scratch = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Weights(NamedTuple):
    """As torch holds them, or their gradients: matrices are [outputs, inputs]."""

    first_layer: np.ndarray
    squares: Sequence[np.ndarray]
    vectors: Sequence[np.ndarray]


class CompiledLayers:
    """The layers with these weights. Any number of threads may use them at once."""

    def __init__(self, centre: np.ndarray, scale: np.ndarray, weights: Weights) -> None:
        self._weights = weights
        self._vectors = _in_strips([np.array(weights.vectors)], len(weights.vectors))[0]
        self._width, self._known = weights.first_layer.shape
        self._layers = (
            centre,
            scale,
            _in_strips([weights.first_layer.T], _padded(self._known))[0],
            _in_strips([square.T for square in weights.squares], _padded(self._width)),
            self._vectors,
        )

    def logits(self, inputs: Inputs) -> np.ndarray:
        inputs, scratch = self._prepared(inputs)
        logits = np.empty(inputs.actions.shape, dtype=np.float32)
        every, done = np.arange(len(logits)), 0
        while done < len(logits):
            done += passes.forward(*inputs, every[done:], *self._layers, *scratch, logits[done:])
        return logits

    def gradients(self, inputs: Inputs, chosen: np.ndarray, slopes: Slopes) -> Weights:
        """The gradients of a loss on the logits of the `chosen` decisions."""
        inputs, scratch = self._prepared(inputs)
        width, height = self._width, _padded(self._width)
        squares = _in_strips(self._weights.squares, height)
        first = new_table(_padded(self._known) // LANES, height)
        sums = first, new_table(*squares.shape[:-1]), new_table(*self._vectors.shape[:-1])
        logits = np.empty((len(chosen), inputs.actions.shape[1]), dtype=np.float32)
        done = 0
        while done < len(chosen):
            count = passes.forward(*inputs, chosen[done:], *self._layers, *scratch, logits[done:])
            block = slopes(logits[done : done + count], done)
            passes.backward(block, squares, self._vectors, *scratch, *sums)
            done += count
        return Weights(
            _joined(first, width, self._known),
            [_joined(square, width, width) for square in sums[1]],
            list(_joined(sums[2], len(self._weights.vectors), width)),
        )

    def _prepared(self, inputs: Inputs) -> tuple[Inputs, _Scratch]:
        rows = np.ascontiguousarray(inputs.rows, dtype=np.float32)
        if rows.shape[1] != self._known:  # the kernels would read past the rows
            raise ValueError(f"the layers take {self._known} features, not {rows.shape[1]}")
        height = max(_BLOCK, _padded(inputs.actions.shape[1]))
        scratch = _scratch(threading.get_ident(), self._known, self._width, height)
        return Inputs(rows, inputs.starts, inputs.actions), scratch


@lru_cache(maxsize=16)
def _scratch(thread: int, features: int, width: int, height: int) -> _Scratch:
    return (
        new_table(_padded(features) // LANES, height),
        new_table(passes.TABLES, _padded(width) // LANES, height),
        np.zeros(height + 1, dtype=np.int64),
        np.zeros(height, dtype=np.int64),
    )


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _in_strips(matrices: Sequence[np.ndarray], height: int) -> np.ndarray:
    rows, columns = matrices[0].shape
    tables = new_table(len(matrices), _padded(columns) // LANES, height)
    for index, matrix in enumerate(matrices):
        for first in range(0, columns, LANES):
            strip = matrix[:, first : first + LANES]
            tables[index, first // LANES, :rows, : strip.shape[1]] = strip
    return tables


def _joined(table: np.ndarray, rows: int, columns: int) -> np.ndarray:
    return np.ascontiguousarray(table[:, :rows].swapaxes(0, 1).reshape(rows, -1)[:, :columns])
