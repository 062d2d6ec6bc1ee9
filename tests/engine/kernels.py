"""Find the kernels of this process, and what each has been compiled for."""

import gc

from skfuzzyvol._engine.jit import Kernel


def signatures():
    kernels = [each for each in gc.get_objects() if issubclass(type(each), Kernel)]
    return {
        (kernel.py_func.__module__, kernel.py_func.__qualname__): kernel.signatures
        for kernel in kernels
        if kernel.signatures
    }


def with_extra_signatures():
    # A step function is compiled for floats, and again for dual numbers.
    return {
        name: found
        for (module, name), found in signatures().items()
        if len(found) > 1 + ("_stepwise" in module)
    }
