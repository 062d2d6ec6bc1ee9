"""Transformers that prepare a series without looking ahead."""

from skfuzzyvol.preprocessing._log_returns import LogReturns

__all__ = ["LogReturns"]
