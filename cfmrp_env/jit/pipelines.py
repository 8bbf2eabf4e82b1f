"""numba's compiler, less the work that this code does not gain from."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, ir, ir_utils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import RewriteSemanticConstants

UNUSED_PASSES = {
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}


@contextmanager
def quick_compiler() -> Iterator[None]:
    """numba spends a quarter of a compile on comparing its flags, and Python a tenth on looking for garbage."""
    defaults = compiler.Flags().values()
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        compiler.Flags.values = lambda flags: defaults | flags._values
        gc.disable()
        try:
            yield
        finally:
            del compiler.Flags.values
            if was_collecting:
                gc.enable()


@register_pass(mutates_CFG=False, analysis_only=False)
class _FoldFlags(FunctionPass):
    """Makes the truth values of packed arguments constants, so that numba drops dead branches before typing them."""

    _name = "cfmrp_fold_flags"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        fields = {
            name: getattr(kind, "flags", {}) for name, kind in zip(state.func_ir.arg_names, state.args, strict=True)
        }
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                read = assignment.value
                if getattr(read, "op", "") == "getattr" and read.attr in fields.get(read.value.name, ()):
                    assignment.value = ir.Const(fields[read.value.name][read.attr], assignment.loc)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class _Compiler(compiler.Compiler):
    Library: type

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = self.Library(target.codegen(), "cfmrp")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in UNUSED_PASSES]
        pipeline.add_pass_after(_FoldFlags, RewriteSemanticConstants)
        pipeline.finalize()
        return [pipeline]


class SubroutineCompiler(_Compiler):
    """Leaves a subroutine as LLVM code, for its kernels to finish. numba would optimize it again for each caller."""

    class Library(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.targetctx.get_executable = lambda *_: object()


class VectorCompiler(SubroutineCompiler):
    """For a subroutine with long loops, which numba's own optimization vectorizes."""

    class Library(SubroutineCompiler.Library):
        _optimize_final_module = codegen.JITCodeLibrary._optimize_final_module


class KernelCompiler(_Compiler):
    """Optimizes once. The loops are short, so unrolling and vectorizing them would cost more than it saves."""

    class Library(codegen.JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)
