"""A shorter way through numba's compiler, for kernels and the helpers that they call.

numba's `register_jitable` optimises a helper and makes its machine code, does both again in each
caller, and starts afresh for each set of the callers' options. Here a helper is translated once for
each signature, and only the kernel at the top is optimised and made into machine code.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NopythonRewrites
from numba.extending import lower_builtin, type_callable


class Pipeline(compiler.CompilerBase):
    """numba's own, less the fusing of array expressions, which only code that allocates has."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _RememberedCalls(self.state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [one for one in manager.passes if one[0] is not NopythonRewrites]
        manager.finalize()
        return [manager]


class _RememberedCalls:
    """A typing context. numba's tries every candidate again for each `a + b` that it meets."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        return _resolved(self._context, function, tuple(arguments), tuple(dict(keywords).items()))


@functools.cache
def _resolved(context: Any, function: Any, arguments: Any, keywords: Any) -> Any:
    return context.resolve_function_type(function, arguments, dict(keywords))


def register(function: Callable[..., Any], options: dict[str, Any], *, inlined: bool) -> None:
    """Let compiled code call `function`. All that an inlined function calls is inlined too."""
    parameters = inspect.signature(function)

    @functools.cache
    def translated(arguments: tuple[Any, ...], forceinline: bool) -> Any:
        return _translate(function, arguments, {**options, "forceinline": forceinline})

    def for_this_caller(arguments: tuple[Any, ...]) -> Any:
        caller: Any = ConfigStack.top_or_none()
        return translated(arguments, inlined or bool(caller and caller.forceinline))

    @functools.wraps(function)
    def signature_for(*arguments: Any, **keywords: Any) -> Any:
        given = parameters.bind(*arguments, **keywords).args
        return for_this_caller(tuple(map(types.unliteral, given))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = for_this_caller(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    if any(one.default is not one.empty for one in parameters.parameters.values()):
        raise TypeError(f"{function.__qualname__}: a helper's parameters can have no defaults")
    type_callable(function)(lambda context: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)


def _translate(function: Callable[..., Any], arguments: Any, options: dict[str, Any]) -> Any:
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, {**options, "nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _HelperLibrary(target.codegen(), function.__qualname__)
    result = Pipeline(typing, target, library, arguments, None, flags, {}).compile_extra(function)
    library.finalize()
    return result


class _HelperLibrary(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
