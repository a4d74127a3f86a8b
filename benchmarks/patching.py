"""Change what a function of avgen does for a while, from outside, and forget what was cached meanwhile."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any
from unittest import mock

Patch = Callable[[], AbstractContextManager[Any]]


def _modules(prefix: str) -> list[Any]:
    return [module for name, module in list(sys.modules.items()) if name.startswith(prefix)]


def _forget(package: str) -> None:
    for module in _modules(package):
        for value in list(vars(module).values()):
            if hasattr(value, "cache_clear") and value.__module__.rpartition(".")[0] == package:
                value.cache_clear()


def wrapped(function: Any, wrapper: Callable[..., Any], *callers: Any) -> Patch:
    """Calls of the function become ``wrapper(function, ...)``: in the given modules, or else everywhere."""

    @contextmanager
    def plant() -> Iterator[None]:
        package = function.__module__.rpartition(".")[0]
        with ExitStack() as stack:
            stack.callback(_forget, package)
            _forget(package)
            for module in callers or _modules("avgen."):
                for name in [name for name, value in vars(module).items() if value is function]:
                    stack.enter_context(
                        mock.patch.object(module, name, lambda *a, **k: wrapper(function, *a, **k))
                    )
            yield

    return plant


def on_result(function: Any, change: Callable[[Any], Any], *callers: Any) -> Patch:
    return wrapped(function, lambda f, *a, **k: change(f(*a, **k)), *callers)


def on_argument(function: Any, change: Callable[[Any], Any], *callers: Any) -> Patch:
    return wrapped(function, lambda f, first, *a, **k: f(change(first), *a, **k), *callers)


def together(*patches: Patch) -> Patch:
    @contextmanager
    def plant() -> Iterator[None]:
        with ExitStack() as stack:
            for patch in patches:
                stack.enter_context(patch())
            yield

    return plant
