"""A bounded cache keyed on content, so that formulas on the same inputs share one solve."""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

MOST_RESULTS = 32
MOST_BYTES = 512 * 2**20

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_lock = threading.Lock()
_results: OrderedDict[tuple[object, bytes], tuple[object, int]] = OrderedDict()


def cached(solve: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Remember a pure function's results by the content of its arguments. Never change one.

    The results belong to the function, so it may as well be wrapped anew at each call.
    """

    @wraps(solve)
    def remembering(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        digest = hashlib.sha256()
        given_size = _stream((args, sorted(kwargs.items())), digest.update)
        if given_size is None:
            return solve(*args, **kwargs)
        key = (solve, digest.digest())
        with _lock:
            if key in _results:
                _results.move_to_end(key)
                return cast(_Result, _results[key][0])
        result = solve(*args, **kwargs)
        _keep(key, result, _stream(result, len) or given_size)
        return result

    return remembering


def clear() -> None:
    with _lock:
        _results.clear()


def _keep(key: tuple[object, bytes], result: object, size: int) -> None:
    if size > MOST_BYTES:
        return
    with _lock:
        _results[key] = (result, size)
        while len(_results) > MOST_RESULTS or sum(n for _, n in _results.values()) > MOST_BYTES:
            _results.popitem(last=False)


class _Sink:
    def __init__(self, take: Callable[[Any], object]) -> None:
        self.take = take
        self.size = 0

    def write(self, data: Any) -> None:
        raw = data.raw() if isinstance(data, pickle.PickleBuffer) else data
        self.size += len(raw)
        self.take(raw)


def _stream(value: object, take: Callable[[Any], object]) -> int | None:
    """Pass a value's pickle to `take` and return its size, or None where it has no pickle."""
    sink = _Sink(take)
    pickler = pickle.Pickler(sink, protocol=5)
    pickler.fast = True  # No memo, so the bytes do not depend on which equal objects are shared.
    try:
        pickler.dump(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return sink.size
