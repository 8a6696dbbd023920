"""Words that both stores and readers need. Those of readers alone are in their vocabulary."""

import re
from collections.abc import Iterable
from typing import TextIO

# Each matches a whole name, in lower case and without accents.
LATITUDE = re.compile(
    r"(?:station_)?(?:lat|latitude|latitud|latitudine|breite)(?:_(?:y|n|dd|deg\w*))?"
)
LONGITUDE = re.compile(
    r"(?:station_)?(?:lon|long|lng|longitude|longitud|longitudine|lange)(?:_(?:x|e|dd|deg\w*))?"
)

# Characters that a terminal obeys, or that reorder the text around them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: object, keep: str = "") -> str:
    """Text from a user's file, with control characters spelt out, but for those in `keep`."""

    def spelt(match: re.Match[str]) -> str:
        character = match[0]
        return character if character in keep else ascii(character).strip("'")

    return _CONTROLS.sub(spelt, str(text))


def show(text: str, stream: TextIO | None = None) -> None:
    """Print lines that may quote a user's file, so that no name in it can drive the terminal."""
    print(printable(text, keep="\n"), file=stream)


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    words = [printable(name) for name in names]
    shown = ", ".join(words[:limit])
    if len(words) <= limit:
        return shown
    return f"{shown} and {len(words) - limit} more"
