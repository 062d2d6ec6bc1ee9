"""Spread batches of work through joblib, so that any of its backends can run them."""

from collections.abc import Callable, Iterator
from typing import Any

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm


def run_batches(
    work: Callable[..., Any],
    arguments_of: Callable[[slice], tuple[Any, ...]],
    n_items: int,
    batch_size: int,
    *,
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> Iterator[Any]:
    """Yield `work(*arguments_of(span))` for consecutive spans of the items, in order.

    A fit costs less than a task does, hence the batches. Their size is the caller's constant,
    so that results never depend on the number of workers.
    """
    spans = [slice(at, min(at + batch_size, n_items)) for at in range(0, n_items, batch_size)]
    if effective_n_jobs(n_jobs) == 1:
        results = (work(*arguments_of(span)) for span in spans)
    else:
        parallel = Parallel(n_jobs, return_as="generator")
        results = parallel(delayed(work)(*arguments_of(span)) for span in spans)
    if not progress:
        yield from results
        return
    with tqdm(total=n_items, desc=label, unit="fit", leave=False) as bar:
        for span, result in zip(spans, results, strict=True):
            bar.update(span.stop - span.start)
            yield result
