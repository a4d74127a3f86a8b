"""Scenario files, and the options that override them."""

import os
import tomllib
import warnings
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import sympy as sp

from avgen.data.text import read_text
from avgen.theory.model.errors import InputError, unknown
from avgen.theory.model.expressions import exact, whole
from avgen.theory.model.labels import PAPER_LABELS
from avgen.theory.model.lifetime_text import parse_lifetime
from avgen.theory.model.scenario import FORMAT, PAPER_LIFETIME, Scenario, make_model

KEYS = ("lifetime", "offspring", "label", "p", "time", "digits", "seed", "title", "unit", "claims", "runs")
MAX_DIGITS = 200
MAX_TIMES = 10_000
MAX_CLAIMS = 100
_MAX_CHARACTERS = 500_000
_LATEST = 10**30


def load_scenario(path: str | os.PathLike[str] | None = None, **options: Any) -> Scenario:
    """The paper's scenario, overridden by a file's keys and then by the options that are not None."""
    keys = {} if path is None else _read(path)
    keys |= {key: value for key, value in options.items() if value is not None}
    for key in keys:
        if key not in KEYS:
            raise unknown("scenario key", key, KEYS)
    lifetime = parse_lifetime(keys.get("lifetime", PAPER_LIFETIME))
    rest = {key: keys[key] for key in ("offspring", "label", "p") if key in keys}
    if str(rest.get("label")).strip().lower() == "all":
        models = tuple(make_model(lifetime, **rest | {"label": label}) for label in PAPER_LABELS)
    else:
        models = (make_model(lifetime, **rest),)
    return Scenario(
        models,
        _times(keys.get("time", 250)),
        whole(keys.get("digits", 30), "digits", 1, MAX_DIGITS),
        whole(keys.get("seed", 0), "seed", 0, 2**63 - 1),
        _text(keys, "title", 300),
        _text(keys, "unit", 30) or ("h" if lifetime.text == PAPER_LIFETIME else None),
        _claims(keys.get("claims", ())),
        whole(keys["runs"], "runs", 1, 10**10) if "runs" in keys else None,
    )


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the scenario must be the path of a TOML file, not {type(path).__name__}")
    text = read_text(path)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path} is too long for a scenario file: the limit is {_MAX_CHARACTERS} characters")
    try:
        keys = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "), parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with text in straight quotes "
            '("at-birth") and decimals with a point'
        ) from None
    if not keys:
        warnings.warn(f"{path} sets nothing, so the paper's scenario is used", stacklevel=2)
    for key, value in keys.items():
        if isinstance(value, dict):
            raise InputError(
                f"{path} has the table [{key}], and a scenario has none: write each key at the top level, "
                'and each law as text, as in lifetime = "gamma(shape=3, scale=1)"'
            )
    version = keys.pop("format", FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(f"{path} has format {version}, and this avgen reads format {FORMAT}: upgrade avgen")
    if "claim" in keys:  # the option's name
        keys["claims"] = [*_claims(keys.pop("claim")), *_claims(keys.get("claims", ()))]
    return keys


def _times(given: object) -> tuple[sp.Expr, ...]:
    if isinstance(given, str):
        given = given.split(",")
    listed = list(given) if isinstance(given, Iterable) and getattr(given, "ndim", None) != 0 else [given]
    if not 0 < len(listed) <= MAX_TIMES:
        raise InputError(f"give from 1 to {MAX_TIMES} times, not {len(listed)}")
    times = sorted({exact(time, "time") for time in listed})
    for time in (times[0], times[-1]):
        if not 0 <= time <= _LATEST:
            raise InputError(f"time must be from 0 to 1e30, not {time.evalf(3)}")
    return tuple(times)


def _text(keys: dict[str, Any], key: str, longest: int) -> str | None:
    text = keys.get(key)
    if text is not None and not (isinstance(text, str) and len(text) <= longest):
        raise InputError(f"{key} must be text of at most {longest} characters")
    return text


def _claims(given: object) -> tuple[str, ...]:
    claims = [given] if isinstance(given, str) else given
    if not isinstance(claims, list | tuple) or not all(isinstance(claim, str) for claim in claims):
        raise InputError('claims must be a list of texts, such as ["alpha = (h - 1)/mean"]')
    if len(claims) > MAX_CLAIMS:
        raise InputError(f"give at most {MAX_CLAIMS} claims, not {len(claims)}")
    return tuple(claims)
