"""What a service's flags mean."""

import re
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple


class Verdict(Enum):
    KEPT = "kept"
    DOUBTED = "missing"  # `--bad-flags` may overrule the service.
    VOID = "never the rain of one step"  # No option makes such a value usable.


class Meaning(NamedTuple):
    words: str
    verdict: Verdict


Scheme = Callable[[str], Meaning | None]  # None for a flag that the documentation does not list


def kept(words: str) -> Meaning:
    return Meaning(words, Verdict.KEPT)


def doubted(words: str) -> Meaning:
    return Meaning(words, Verdict.DOUBTED)


def void(words: str) -> Meaning:
    return Meaning(words, Verdict.VOID)


def scheme(meanings: dict[str, Meaning]) -> Scheme:
    """From patterns of whole flags. The first that matches serves, and case matters."""

    def meaning_of(flag: str) -> Meaning | None:
        matching = (meaning for key, meaning in meanings.items() if re.fullmatch(key, flag))
        return next(matching, None)

    return meaning_of
