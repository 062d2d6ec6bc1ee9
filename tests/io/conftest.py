import pytest

from skfuzzyvol.io import read_prices


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file and return its path."""

    def file(content):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return file


@pytest.fixture
def read(file):
    """Write text or bytes to a file and read it back."""
    return lambda content, *args, **options: read_prices(file(content), *args, **options)
