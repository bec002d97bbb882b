"""The `kernel` decorator, and a loop that LLVM leaves as it is written."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

# Kernels are inlined into one compiled loop. Without numba's runtime they count no references,
# and one that tried to allocate would not compile.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "forceinline": True,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
kernel: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(**_OPTIONS)
# Numba's decorators again, typed as their callers see them.
inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(inline="always")
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _SpanType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("span", types.intp)


@register_model(_SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        cursor = types.EphemeralPointer(types.intp)
        members = [("cursor", cursor), ("stop", types.intp), ("step", types.intp)]
        super().__init__(manager, numba_type, members)


@intrinsic
def _span(typing_context: Any, start: Any, stop: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        made = context.make_helper(builder, signature.return_type)
        made.cursor = cgutils.alloca_once_value(builder, builder.sub(args[0], args[2]))
        made.stop, made.step = args[1], args[2]
        return made._getvalue()

    return _SpanType()(types.intp, types.intp, types.intp), generate


@lower_builtin("iternext", _SpanType)
@iternext_impl(RefType.UNTRACKED)
def _next_in_span(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    state = context.make_helper(builder, signature.args[0], args[0])
    following = builder.add(builder.load(state.cursor), state.step)
    # An empty piece of assembly hides the trip count from the optimiser.
    current = builder.asm(
        ir.FunctionType(following.type, [following.type]), "", "=r,0", [following], False
    )
    current.attributes.add("readnone")
    current.attributes.add("nounwind")
    # Without this, numba's handling of negative indices would stay in the loop.
    builder.assume(builder.icmp_signed(">=", current, current.type(0)))
    builder.store(current, state.cursor)
    result.set_valid(builder.icmp_signed("<", current, state.stop))
    result.yield_(current)


@inlined
def span(start: int, stop: int, step: int = 1) -> Any:
    """`range` for short loops, where LLVM's unrolling costs more to set up than it saves."""
    return _span(start, stop, step)
