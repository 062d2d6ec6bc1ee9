"""Record what a release's `report` prints and saves. Run it with that release on the path.

python tests/cli/released/record.py
"""

import contextlib
import io
import json
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from skfuzzyvol import __version__
from skfuzzyvol.cli import main
from skfuzzyvol.datasets import load_wti

FOLDER = Path(__file__).parent
# GJRGARCH's results may never change, unlike those of the default model.
COMMON = "--model GJRGARCH --horizon 2 --value 1000"
COMMANDS = {
    "one": f"report one.csv {COMMON}",
    "many": f"report two.csv {COMMON}",
    "portfolio": f"report two.csv --weights A=0.7,B=-0.2 {COMMON}",
    "forecast": "forecast one.csv --model GJRGARCH --horizon 2",
}
WITH_STATE = "--state state.json --horizon 1"


def write_prices():
    oil = load_wti().dropna()
    late = oil.iloc[-400:]
    late.to_csv("one.csv")
    late.iloc[-125:-5].to_csv("early.csv")
    other = np.sqrt(late * oil.iloc[-800:-400].to_numpy()).round(2)
    pd.DataFrame({"A": late, "B": other}).to_csv("two.csv")


def printed(command, form):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*command.split(), "--format", form]) == 0
    return json.loads(out.getvalue()) if form == "json" else out.getvalue()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_prices()
        found = {
            name: {form: printed(command, form) for form in ("json", "csv")}
            for name, command in COMMANDS.items()
        }
        printed(f"report early.csv {WITH_STATE}", "json")
        shutil.copy("state.json", FOLDER / f"{__version__}.state")
        found["state"] = printed(f"report one.csv {WITH_STATE}", "json")["forecast"]
    (FOLDER / f"{__version__}.json").write_text(json.dumps(found, indent=1) + "\n")
