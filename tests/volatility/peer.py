"""arch's optima, remembered, since its fits took a seventh of the suite's time.

One in twenty is fitted anew on every run, as is any that is not on file. To renew the file after a
release of arch, run `python -m tests.volatility.peer`.
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from arch import arch_model

FILE = Path(__file__).with_name("arch_optima.json")
OPTIMA = json.loads(FILE.read_text())


def arch_fit(returns, **options):
    return arch_model(returns, rescale=False, **options).fit(disp="off", show_warning=False)


def arch_optimum(returns, **options):
    """Return the log-likelihood at which arch stops."""
    digest = zlib.crc32(np.asarray(returns, "<f4").tobytes() + repr(options).encode())
    if digest % 20 == 0:
        return arch_fit(returns, **options).loglikelihood
    if (key := f"{digest:08x}") not in OPTIMA:
        OPTIMA[key] = round(arch_fit(returns, **options).loglikelihood, 5)
    return OPTIMA[key]


if __name__ == "__main__":
    from tests.volatility import peer

    peer.OPTIMA.clear()
    if pytest.main(["-q", "-k", "arch_finds or rolling_windows or below_arch", "tests/volatility"]):
        raise SystemExit("The file is unchanged.")
    FILE.write_text(json.dumps(peer.OPTIMA, indent=0, sort_keys=True) + "\n")
