"""Spread batches of work through joblib, so that any of its backends can run them."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from tqdm import tqdm

from skfuzzyvol._checks import check_flag


def run_batches(
    work_of: Callable[[slice], Callable[[], Any]],
    n_items: int,
    batch_size: int,
    *,
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> Generator[Any, None, None]:
    """Yield `work_of(span)()` for consecutive spans of the items, in order.

    A fit costs less than a task does, hence the batches. Their size is the caller's constant,
    so that results never depend on the number of workers.
    """
    check_flag("progress", progress)
    if n_jobs is not None and not (hasattr(n_jobs, "__index__") and n_jobs != 0):
        raise ValueError(f"n_jobs must be None or a whole number other than 0; got {n_jobs!r}.")
    spans = [slice(at, min(at + batch_size, n_items)) for at in range(0, n_items, batch_size)]
    if effective_n_jobs(n_jobs) == 1:
        results = (work_of(span)() for span in spans)
    else:
        # The data travel inside the function. joblib would scatter an argument to one Dask
        # worker, and it would be lost with that worker. Nor is a batch worth a memory map.
        config = get_config()
        tasks = (delayed(partial(_configured, config, work_of(span)))() for span in spans)
        # The multiprocessing backend gives all its results at the end.
        streams = getattr(get_active_backend()[0], "supports_return_generator", False)
        parallel = Parallel(n_jobs, return_as="generator" if streams else "list", max_nbytes=None)
        results = parallel(tasks)
    if not progress:
        yield from results
        return
    with tqdm(total=n_items, desc=label, unit="fit", leave=False) as bar:
        for span, result in zip(spans, results, strict=True):
            bar.update(span.stop - span.start)
            yield result


def _configured(config: dict[str, Any], work: Callable[[], Any]) -> Any:
    # scikit-learn's own `delayed` does this too, but resets the warning filters of all threads.
    with config_context(**config):
        return work()
