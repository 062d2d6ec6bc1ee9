"""Find the kernels of this process, and what each has been compiled for."""

import gc

from numba.core.registry import CPUDispatcher

from skfuzzyvol._engine.compile.dispatcher import Kernel


def _is_kernel(thing):
    return issubclass(type(thing), CPUDispatcher) and thing.py_func.__module__.startswith(
        "skfuzzyvol"
    )


def signatures():
    kernels = [each for each in gc.get_objects() if _is_kernel(each)]
    return {
        (kernel.py_func.__module__, kernel.py_func.__qualname__): kernel.signatures
        for kernel in kernels
        if kernel.signatures
    }


def never_compiled():
    """Name the imported kernels that Python can call, and that have no machine code anywhere."""
    kernels = [each for each in gc.get_objects() if type(each) is Kernel]
    return [it.py_func.__name__ for it in kernels if not (it.signatures or it._cache.is_filled)]


def with_extra_signatures():
    # A step function is compiled for floats, and again for dual numbers.
    return {
        name: found
        for (module, name), found in signatures().items()
        if len(found) > 1 + ("_stepwise" in module)
    }
