"""Replace a file all at once."""

import errno
import os
import shutil
import uuid
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content`, so that `path` holds either all of it or what it held before."""
    target = Path(os.path.realpath(path))  # A link keeps pointing at the file.
    draft = target.parent / f".skfuzzyvol-{uuid.uuid4().hex}.tmp"
    try:
        # A rename would replace a device or a read-only file without complaint.
        if target.exists() and not target.is_file():
            raise OSError(errno.EISDIR if target.is_dir() else errno.EINVAL, "Not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "The file is read-only")
        file = draft.open("xb")
        try:
            with file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # Not the draft's name.
