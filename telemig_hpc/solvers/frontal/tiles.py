"""The innermost step of a small complex matrix product, written with vector instructions.

Numba does not keep a tile of sums in registers by itself, and BLAS spends most of so small a product on
packing. These are LLVM's portable vectors, which it maps onto whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

VECTOR_BYTES = 32


@intrinsic(prefer_literal=True)
def multiply_tile(  # type: ignore[no-untyped-def]
    _typing, height, vectors, left, right, result, row, column, columns, accumulate
) -> Any:
    """`height` rows from `row`, and `vectors` vectors from `column`, of `products.multiply`.

    Both counts must be constants. Memory just past a row's last column is read, and written back unchanged.
    """
    if not isinstance(height, types.IntegerLiteral) or not isinstance(vectors, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        operands = (
            _fields(context, builder, kind, value)
            for kind, value in zip(signature.args[2:5], arguments[2:5], strict=True)
        )
        tile = _Tile(builder, context.get_value_type(left[0].dtype.underlying_float), vectors.literal_value)
        tile.emit(height.literal_value, *operands, *arguments[5:])

    return types.void(height, vectors, left, right, result, *[types.intp] * 3, types.boolean), generate


def _fields(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    return [
        context.make_array(member)(context, builder, field) if isinstance(member, types.Array) else field
        for member, field in zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
    ]


class _Tile:
    """The real and the imaginary parts of the left matrix multiply whole rows into separate sums."""

    def __init__(self, builder: Any, real: Any, vectors: int) -> None:
        self._builder, self._real, self._vectors = builder, real, vectors
        self._lanes = VECTOR_BYTES // (4 if isinstance(real, ir.FloatType) else 8)
        self._vector = ir.VectorType(real, self._lanes)
        self._zero = ir.Constant(self._vector, [0.0] * self._lanes)

    def emit(
        self,
        height: int,
        left: Any,
        right: Any,
        result: Any,
        row: Any,
        column: Any,
        end: Any,
        accumulate: Any,
    ) -> None:
        builder, (values, start, row_step, depth_step) = self._builder, left
        rows = [builder.add(row, row.type(offset)) for offset in range(height)]
        firsts = [builder.add(start, builder.mul(row, row_step)) for row in rows]
        places = {
            (i, v): pointer
            for i in range(height)
            for v, pointer in enumerate(self._in_row(result, rows[i], column))
        }
        sums = {
            (i, part, v): cgutils.alloca_once_value(builder, self._zero)
            for i in range(height)
            for part in range(2)
            for v in range(self._vectors)
        }
        with cgutils.for_range(builder, right[3].nitems) as loop:
            loaded = [builder.load(pointer, align=4) for pointer in self._in_row(right, loop.index, column)]
            for i, first in enumerate(firsts):
                entry = builder.gep(values.data, [builder.add(first, builder.mul(loop.index, depth_step))])
                for part in range(2):
                    factor = self._spread(builder.load(cgutils.gep_inbounds(builder, entry, 0, part)))
                    for v, vector in enumerate(loaded):
                        total = sums[i, part, v]
                        builder.store(self._multiply_add(factor, vector, builder.load(total)), total)
        signs = ir.Constant(self._vector, [-1.0, 1.0] * (self._lanes // 2))
        remaining = self._spread(builder.trunc(builder.sub(end, column), ir.IntType(32)))
        results = []
        # All the loads come before the stores, which would otherwise hold them up.
        for (i, v), place in places.items():
            swapped = self._shuffled(builder.load(sums[i, 1, v]), [lane ^ 1 for lane in range(self._lanes)])
            new = self._multiply_add(signs, swapped, builder.load(sums[i, 0, v]))
            results.append(
                builder.fadd(new, builder.select(accumulate, builder.load(place, align=4), self._zero))
            )
        last = [lane // 2 + (self._vectors - 1) * self._lanes // 2 for lane in range(self._lanes)]
        mask = builder.icmp_signed("<", remaining.type(last), remaining)
        with builder.if_else(builder.extract_element(mask, ir.IntType(32)(self._lanes - 1))) as branches:
            for branch, is_whole in zip(branches, (True, False), strict=True):
                with branch:
                    for ((_, v), place), new in zip(places.items(), results, strict=True):
                        if is_whole or v < self._vectors - 1:
                            builder.store(new, place, 4)
                        else:
                            builder.store(builder.select(mask, new, builder.load(place, align=4)), place, 4)

    def _in_row(self, matrix: Any, row: Any, column: Any) -> list[Any]:
        builder, (values, start, stride, numbers) = self._builder, matrix
        number = builder.sext(builder.load(builder.gep(numbers.data, [row])), row.type)
        first = builder.gep(
            values.data, [builder.add(builder.add(start, column), builder.mul(number, stride))]
        )
        first = builder.bitcast(first, self._vector.as_pointer())
        return [builder.gep(first, [row.type(v)]) for v in range(self._vectors)]

    def _multiply_add(self, factor: Any, values: Any, total: Any) -> Any:
        return self._builder.fadd(
            self._builder.fmul(factor, values, flags=["contract"]), total, flags=["contract"]
        )

    def _spread(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, self._lanes), ir.Undefined)
        return self._shuffled(
            self._builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * self._lanes
        )

    def _shuffled(self, vector: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), self._lanes)(lanes))
