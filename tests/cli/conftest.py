import json

import pytest

from skfuzzyvol.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder. Return its output, or its errors if it is to fail."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        words = [*line.split(), *map(str, more)]
        ended = main(words)
        out, err = capsys.readouterr()
        assert ended == status, err
        return err if status else json.loads(out) if "json" in words else out

    return run


@pytest.fixture
def report(run):
    def report(table, *flags, status=0):
        table.to_csv("prices.csv")
        return run("report prices.csv", *flags, status=status)

    return report
