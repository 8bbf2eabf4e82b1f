"""Where numba's own pipeline is changed. `python -m benchmarks pipeline` shows what each change saves."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, ir, ir_utils, registry, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import InlineOverloads, NopythonRewrites
from numba.core.untyped_passes import RewriteSemanticConstants


@register_pass(mutates_CFG=False, analysis_only=False)
class FoldFlags(FunctionPass):
    """Makes the truth values of packed arguments constants, so that numba drops dead branches before typing them."""

    _name = "cfmrp_fold_flags"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        arguments = zip(state.func_ir.arg_names, state.args, strict=True)
        flags = {name: getattr(kind, "flags", {}) for name, kind in arguments}
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                read = assignment.value
                if getattr(read, "op", "") == "getattr" and read.attr in flags.get(read.value.name, ()):
                    assignment.value = ir.Const(flags[read.value.name][read.attr], assignment.loc)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class QuickFlags(compiler.Flags):
    """numba compares its flags at each operator that it types, and compiles `min` anew for each set of them."""

    def values(self) -> dict[str, Any]:
        unlike = "forceinline", "no_cpython_wrapper", "release_gil"
        return {key: value for key, value in self._values.items() if key not in unlike}


class Compiler(compiler.Compiler):
    Library = codegen.JITCodeLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = QuickFlags(self.state.flags)
        self.state.library = self.Library(self.state.targetctx.codegen(), "cfmrp")
        self.state.library.enable_object_caching()

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0] not in (NopythonRewrites, InlineOverloads)]
        pipeline.add_pass_after(FoldFlags, RewriteSemanticConstants)
        pipeline.finalize()
        return [pipeline]


class Unoptimized(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class ShortLoopCompiler(Compiler):
    """Optimizes once. Unrolling and vectorizing short loops would cost more than it saves."""

    class Library(Unoptimized):
        def _optimize_final_module(self) -> None:
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)


class CalleeCompiler(Compiler):
    """Leaves a function as LLVM code, for its kernel to finish. numba would optimize it again for each caller."""

    class Library(Unoptimized):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    def define_pipelines(self) -> list[Any]:
        self.state.targetctx.get_executable = lambda *_: object()
        return super().define_pipelines()


UsersCompiler = compiler.Compiler  # numba's own, since a user's function may use all that numba documents


class Callee(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile it anew for every constant that a caller passes."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result
