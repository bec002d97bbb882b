"""Records that numpy fills and the kernels read, declared as classes with typed fields.

A field of type `Runs` holds one number for each run of a pass. In a kernel, `table[index]` is a
record whose `Runs` fields are vectors, and `table[index, run]` is the same record as one run sees
it, in plain numbers.
"""

import operator
from functools import cache
from typing import Any, Generic, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import infer_getattr, lower_builtin, models, register_model
from numpy.typing import NDArray

from dbl.engine.arrays import Records, aligned
from dbl.engine.loops import intrinsic
from dbl.engine.simd import CACHE_LINE, LANES, VECTOR

Runs = Any
Row = TypeVar("Row")


class Table(Generic[Row]):
    """The type of a field that points to an array of records or of numbers."""

    def __getitem__(self, index: int | tuple[int, int]) -> Row:
        raise TypeError("a table can be read only in a kernel")

    def __setitem__(self, index: int, value: Row) -> None:
        raise TypeError("a table can be written only in a kernel")


_STORED: dict[Any, np.dtype[Any]] = {
    Runs: np.dtype((np.float32, LANES)),
    float: np.dtype(np.float64),
    int: np.dtype(np.int32),
}
_ADDRESS = np.dtype(np.uint64)


@cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    """Plain numbers come first, and then the vectors, each on a cache line of its own."""
    if kind in _STORED:
        return _STORED[kind]
    fields = {name: _STORED.get(each, _ADDRESS) for name, each in kind.__annotations__.items()}
    offsets, end = {}, 0
    for name in sorted(fields, key=lambda name: fields[name].itemsize):
        size = fields[name].itemsize
        offsets[name] = end + -end % size
        end = offsets[name] + size
    end += -end % max(each.itemsize for each in fields.values())
    layout = {"formats": list(fields.values()), "offsets": [offsets[name] for name in fields]}
    return np.dtype({"names": list(fields), **layout, "itemsize": end})  # type: ignore[call-overload]


def make(kind: Any, count: int, **fields: Any) -> Records:
    """`count` zeroed records of a class, or numbers of a type, with the given fields filled in."""
    dtype = dtype_of(kind)
    made = aligned((count, *dtype.shape), dtype.base)
    for name, values in fields.items():
        made[name] = values
    return made


class Bound:
    """One record of tables and numbers, which a kernel takes by its `address`."""

    def __init__(self, kind: type, **fields: Any) -> None:
        self.record, self._arrays = make(kind, 1), fields
        for name, declared in kind.__annotations__.items():
            value = fields[name]
            if get_origin(declared) is Table:
                row = dtype_of(get_args(declared)[0])
                fits = value.dtype == row.base and value.shape[1:] == row.shape
                assert fits and value.flags.c_contiguous, name
                value = value.ctypes.data
            self.record[name] = value
        self.address = self.record.ctypes.data

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._arrays[name]


class _TableType(types.Type):
    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"table of {row.__name__}")


class _RecordType(types.Type):
    def __init__(self, kind: type, one_run: bool) -> None:
        self.kind, self.one_run = kind, one_run
        super().__init__(kind.__name__ + " in one run" * one_run)


_BYTES = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)
# A record is its address, and the offset of its run within a vector.
_RECORD = ir.LiteralStructType([_BYTES, _WORD])


@register_model(_TableType)
class _TableModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BYTES)


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _RECORD)


def _type_of(kind: Any, one_run: bool) -> Any:
    """The type that a kernel sees."""
    if kind is Runs:
        return types.float64 if one_run else VECTOR
    if kind in _STORED:
        return types.intp if kind is int else types.float64
    return _TableType(*get_args(kind)) if get_origin(kind) else _RecordType(kind, one_run)


def _pointer(context: Any, builder: Any, kind: Any, address: Any, run: Any) -> tuple[Any, Any]:
    """Where a value lies, and the type in which it is stored. `run` is None for all runs."""
    stored = types.int32 if kind is int else _type_of(kind, False)
    if kind is Runs and run is not None:
        stored, address = types.float32, builder.gep(address, [run])
    return builder.bitcast(address, context.get_value_type(stored).as_pointer()), stored


def _read(context: Any, builder: Any, kind: Any, address: Any, run: Any) -> Any:
    seen = _type_of(kind, run is not None)
    if isinstance(seen, _RecordType):
        record = builder.insert_value(ir.Constant(_RECORD, None), address, 0)
        return record if run is None else builder.insert_value(record, run, 1)
    pointer, stored = _pointer(context, builder, kind, address, run)
    value = builder.load(pointer, align=CACHE_LINE if stored == VECTOR else 4)
    if isinstance(seen, _TableType):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return context.cast(builder, value, stored, seen)


def _write(context: Any, builder: Any, place: tuple[Any, Any, Any], value: Any, given: Any) -> None:
    pointer, stored = _pointer(context, builder, *place)
    value = context.cast(builder, value, given, stored)
    builder.store(value, pointer, align=CACHE_LINE if stored == VECTOR else 4)


def _field(builder: Any, record_type: Any, record: Any, name: str) -> tuple[Any, Any, Any]:
    fields: Any = dtype_of(record_type.kind).fields
    address = builder.gep(builder.extract_value(record, 0), [_WORD(fields[name][1])])
    run = builder.extract_value(record, 1) if record_type.one_run else None
    return record_type.kind.__annotations__[name], address, run


def _row(context: Any, builder: Any, kinds: Any, args: Any) -> tuple[Any, Any, Any]:
    table, run = kinds[0], None
    if isinstance(kinds[1], types.BaseTuple):
        index, run = (builder.extract_value(args[1], place) for place in (0, 1))
        run = builder.mul(run, _WORD(4))
    else:
        index = context.cast(builder, args[1], kinds[1], types.intp)
    size = _WORD(dtype_of(table.row).itemsize)
    return table.row, builder.gep(args[0], [builder.mul(index, size)]), run


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: Any, name: str) -> Any:  # type: ignore[override]
        declared = record.kind.__annotations__.get(name)
        return declared and _type_of(declared, record.one_run)


@lower_getattr_generic(_RecordType)
def _get_field(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    return _read(context, builder, *_field(builder, record_type, record, name))


@lower_setattr_generic(_RecordType)
def _set_field(context: Any, builder: Any, called: Any, args: Any, name: str) -> None:
    _write(
        context, builder, _field(builder, called.args[0], args[0], name), args[1], called.args[1]
    )


@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _Rows(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if not isinstance(args[0], _TableType):
            return None
        one_run = isinstance(args[1], types.BaseTuple)
        index = types.UniTuple(types.intp, 2) if one_run else types.intp
        row = _type_of(args[0].row, one_run)
        if len(args) == 2:
            return signature(row, args[0], index)
        return signature(types.void, args[0], index, row)


@lower_builtin(operator.getitem, _TableType, types.Any)
def _get_row(context: Any, builder: Any, called: Any, args: Any) -> Any:
    return _read(context, builder, *_row(context, builder, called.args, args))


@lower_builtin(operator.setitem, _TableType, types.Any, types.Any)
def _set_row(context: Any, builder: Any, called: Any, args: Any) -> Any:
    _write(context, builder, _row(context, builder, called.args, args), args[2], called.args[2])
    return context.get_dummy_value()


def opener(kind: type) -> Any:
    """The function by which a kernel opens a `Bound` record of this class at its address."""

    def typer(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, called: Any, args: Any) -> Any:
            return _read(context, builder, kind, builder.inttoptr(args[0], _BYTES), None)

        return _RecordType(kind, False)(types.intp), generate

    return intrinsic(typer)
