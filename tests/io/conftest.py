import pytest

from skfuzzyvol.io import read_prices


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file and read it back."""

    def read(content, *args, **options):
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(path, *args, **options)

    return read
