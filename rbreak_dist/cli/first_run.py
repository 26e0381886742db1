"""A command's first run, which has to compile kernels."""

from contextlib import AbstractContextManager

from rbreak_dist.cli.terminal import tell


def compilation_notice() -> AbstractContextManager[None]:
    """Say so if the work inside the block has to compile kernels first."""
    from rbreak_dist.kernels.base.compiler import on_first_compilation

    return on_first_compilation(lambda: tell("Compiling kernels; later runs will reuse them."))
