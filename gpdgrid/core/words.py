"""Words that both stores and readers need. Those of readers alone are in their vocabulary."""

import re
from collections.abc import Iterable

# Each matches a whole name, in lower case and without accents.
LATITUDE = re.compile(
    r"(?:station_)?(?:lat|latitude|latitud|latitudine|breite)(?:_(?:y|n|dd|deg\w*))?"
)
LONGITUDE = re.compile(
    r"(?:station_)?(?:lon|long|lng|longitude|longitud|longitudine|lange)(?:_(?:x|e|dd|deg\w*))?"
)


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    words = [str(name) for name in names]
    shown = ", ".join(words[:limit])
    if len(words) <= limit:
        return shown
    return f"{shown} and {len(words) - limit} more"
