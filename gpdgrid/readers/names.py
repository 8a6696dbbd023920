"""The words of vocabulary.toml, as patterns, together with those of `core.words`."""

import re
import tomllib
import unicodedata
from importlib.resources import files

from gpdgrid.core.words import LATITUDE, LONGITUDE
from gpdgrid.core.words import listing as listing

_WORDS = tomllib.loads((files("gpdgrid.readers") / "vocabulary.toml").read_text(encoding="utf-8"))


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("ø", "o").replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _any(key: str) -> str:
    return _without_accents(f"(?:{'|'.join(_WORDS['headings'][key])})")


PRECIPITATION = re.compile(f"(?:{_any('before')}_?)*{_any('precipitation')}(?:_?{_any('after')})*")
MENTIONS_RAIN = re.compile(_any("mentions_rain"))
NO_AMOUNT = re.compile(_any("no_amount"))
LIQUID = re.compile(_any("liquid"))
PART = re.compile(_any("part"))
OTHER_QUANTITY = re.compile(f"(?:.*_)?{_any('other_quantity')}(?:_.*)?")
VALUE = re.compile(_any("value"))
STATION = re.compile(_any("station"))
STATION_NAME = re.compile(_any("station_name"))
ELEVATION = re.compile(_any("elevation"))
MISSING_CODE = re.compile(_any("missing_code"))
TIME = re.compile(f"(?:{_any('time_before')}_?)?{_any('time')}(?:_{_any('time_after')})?")
NOMINAL_DAY = re.compile(_any("nominal_day"))
START = re.compile(_any("start"))
END = re.compile(_any("end"))
YEAR = re.compile(_any("year"))
MONTH = re.compile(_any("month"))
DAY = re.compile(_any("day"))
DAY_OF_YEAR = re.compile(_any("day_of_year"))
HOUR = re.compile(_any("hour"))
MINUTE = re.compile(_any("minute"))
MONTHS = [re.compile(month) for month in _WORDS["headings"]["months"]]
FLAG = re.compile(_any("flag"))
DAY_COUNT = re.compile(_any("day_count"))
HOUR_COUNT = re.compile(_any("hour_count"))
# What a station's coordinates are called in the output, and the names that they are found by.
STATION_DETAILS = {"lat": LATITUDE, "lon": LONGITUDE, "elevation": ELEVATION, "name": STATION_NAME}

ASIDE = re.compile("|".join(_WORDS["files"]["aside"]))
CELLS = {meaning: re.compile("|".join(words)) for meaning, words in _WORDS["cells"].items()}
FLAG_SCHEMES: list[dict[str, str]] = _WORDS["flags"]


def plain(name: object) -> str:
    """`name` without case, accents or punctuation."""
    return re.sub(r"[\W_]+", "_", _without_accents(str(name).casefold())).strip("_")
