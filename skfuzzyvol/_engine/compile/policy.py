"""When a kernel may run as Python instead of being compiled.

Compiling takes seconds, so until the machine code is on disk a small job runs the same source as
Python. Both give the same digits, so the choice only affects the time.
"""


class CompilePolicy:
    """The state of that choice in this process."""

    def __init__(self) -> None:
        self.may_interpret = True
        # A command that will soon exit gains nothing from compiling for its next fit.
        self.is_one_off = False
        self.seconds = 0.0  # spent as Python
        self._fitted: set[type] = set()

    def note_fit(self, kind: type) -> None:
        """Take a second fit of one class as the sign of a loop, which deserves machine code."""
        if kind in self._fitted and not self.is_one_off:
            self.may_interpret = False
        self._fitted.add(kind)

    @property
    def lasts(self) -> bool:
        """The name of `may_interpret` in release 0.2."""
        return self.may_interpret

    @lasts.setter
    def lasts(self, value: bool) -> None:
        self.may_interpret = value


POLICY = CompilePolicy()
