"""Compile a kernel that Python calls, with all that it calls in turn, as one program.

Left to itself, numba makes machine code and a Python wrapper for every function, and optimises
each again inside each of its callers. Here a called kernel is only translated, and is optimised
once, in the kernel that Python called. This rests on numba's private names, so ``compiler`` uses
it only with the releases that it has been tried on.
"""

import gc
from functools import cache, cached_property
from typing import Any, ClassVar

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.types import Any as AnyType
from numba.core.types.functions import Function
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

_NEEDLESS = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}
"""Passes for what kernels do without: closures, comprehensions, ``with``, array expressions."""


class _Flags(compiler.Flags):  # type: ignore[misc]
    """numba's flags, which it compares whenever it types a call, made quick to compare."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return bool(self._values == getattr(other, "_values", None))


class _Typing:
    """numba's typing context, with a memory: it would weigh every kind of ``+`` at each one."""

    _resolved: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any, flags: _Flags) -> None:
        self._context, self._counts_references = context, flags.nrt

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items()), self._counts_references
        if key not in self._resolved:
            self._resolved[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._resolved[key]


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout


class _Part(_Unoptimised):
    """The code of a kernel that another calls."""

    symbol: str
    makes_arrays: bool

    def add_ir_module(self, module: Any) -> None:
        # A call costs little beside making an array, and a copy in each caller is slow to compile.
        for function in module.functions if self.makes_arrays else ():
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True


class _Program(_Unoptimised):
    """The code of a kernel that Python calls."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        reached, waiting = dict[Any, None](), list(self._linking_libraries)
        while waiting:
            if (library := waiting.pop()) not in reached:
                reached[library] = None
                waiting += library._linking_libraries if isinstance(library, _Part) else []
        parts = [library for library in reached if isinstance(library, _Part)]
        self._linking_libraries = [library for library in reached if library not in parts]
        for part in parts:
            self._final_module.link_in(part._final_module, preserve=True)
        for part in parts:
            self._final_module.get_function(part.symbol).linkage = "internal"
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        [manager] = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state, collects = self.state, gc.isenabled()
        state.flags = _Flags(state.flags)
        state.typingctx = _Typing(state.typingctx, state.flags)
        if state.library is None:
            state.library = _Program(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        # Compiling makes millions of objects that last, which the collector would go over in vain.
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class LinkedKernel(CPUDispatcher):  # type: ignore[misc]
    """A dispatcher that other kernels see as a built-in function of positional arguments."""

    def __init__(self, py_func: Any, locals: Any, targetoptions: dict[str, Any]) -> None:
        super().__init__(py_func, locals, targetoptions, pipeline_class=_Pipeline)

    @cached_property
    def _numba_type_(self) -> Any:
        translated = cache(self._translate)

        class Template(AbstractTemplate):  # type: ignore[misc]
            key = self.py_func

            def generic(self, arguments: Any, keywords: Any) -> Any:
                plain = tuple(map(unliteral, arguments))
                return None if keywords else translated(plain).signature

        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            part = translated(signature.args)
            context.add_linking_libs([part.library])
            return context.call_internal(builder, part.fndesc, signature, values)

        lower_builtin(self.py_func, VarArg(AnyType))(call)
        self.targetctx.refresh()
        return Function(Template)

    def _translate(self, arguments: tuple[Any, ...]) -> Any:
        flags = self.targetdescr.options.parse_as_flags(compiler.Flags(), self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Part(self.targetctx.codegen(), self.__qualname__)
        library.makes_arrays = flags.nrt
        pipeline = _Pipeline(self.typingctx, self.targetctx, library, arguments, None, flags, {})
        part = pipeline.compile_extra(self.py_func)
        library.symbol = part.fndesc.mangled_name
        return part
