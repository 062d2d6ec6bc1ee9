"""How a kernel becomes machine code.

`dispatcher` and `store` use private parts of numba, and nothing else in the package does. `probe`
tests those parts on import. If any has changed, kernels are built by `fallback` instead.
"""
