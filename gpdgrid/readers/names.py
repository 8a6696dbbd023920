"""The usual names of variables and columns, in lower case with `_` between words."""

import re
import unicodedata
from collections.abc import Iterable

PRECIPITATION = re.compile(
    r"(?:(?:daily|total|tot|obs)_?)*"
    r"(?:pr|tp|rr|rr1|rr24|rsk|p|pp|ppt|pcp|prcp|pre|prec|precip|precipitations?|prate|pptn|apcp"
    r"|rain|rainfall|rf|prect|prectot|prectotcorr|precipitationcal|mtpr|avg_tprate|tprate"
    r"|niederschlag|niederschlagshoe?he|neerslag|pluie|lluvia|chuva|pioggia|nedbor|nederbord"
    r"|precipitacion|precipitacao|precipitazion[ei])"
    r"(?:_?(?:amount|sum|total|daily|depth|rate|flux|24h))*"
)
STATION = re.compile(
    r"(?:station|stn|sta|site|gauge|gage|location|loc|estacion|estacao|poste)s?"
    r"(?:_?(?:id|code|no|nr|number|num))?|\w+_station_(?:id|number)|id|climate_id|num_poste|ghcn_?id"
)
STATION_NAME = re.compile(r"(?:(?:station|stn|site|gauge|location)s?_?)?name|nom|nombre|city")
LATITUDE = re.compile(r"(?:station_)?(?:lat|latitude|latitud|breite)(?:_(?:y|n|dd|deg\w*))?")
LONGITUDE = re.compile(
    r"(?:station_)?(?:lon|long|lng|longitude|longitud|lange)(?:_(?:x|e|dd|deg\w*))?"
)
ELEVATION = re.compile(r"(?:station_)?(?:elev|elevation|alt|alti|altitude|height)(?:_m)?")
TIME = re.compile(
    r"(?:(?:valid|obs|observation|local|mess)_?)?"
    r"(?:time|times|t|date|dates|datetime|date_time|timestamp|day|days|datum|fecha|data|dato"
    r"|time_counter|xtime|yyyymmdd|aaaammjj)(?:_(?:utc|local|lst|[ymd]{2,4}(?:_?[ymd]{2,4}){2}))?"
)
YEAR = re.compile(r"year|yr|yyyy|yy|jahr|ano|anno|annee|an|jaar|ar")
MONTH = re.compile(r"month|mon|mo|mm|monat|mes|mese|mois|maand")
DAY = re.compile(r"day|dy|da|dd|day_of_month|tag|dia|giorno|jour|dag")
DAY_OF_YEAR = re.compile(r"doy|yday|jday|day_of_year|julian_day")
HOUR = re.compile(r"hour|hr|hh|stunde|hora|heure")
MINUTE = re.compile(r"minute|min|mi")
# Columns that show a table to hold several quantities, and not a station in each column.
OTHER_QUANTITY = re.compile(
    r"(?:.*_)?(?:t_?(?:max|min|avg|mean|obs)|t[xng]|tas\w*|t2m|temp|temperatur[ea]?|snwd|snow(?:fall)?"
    r"|awnd|wind|humidity|rh|pressure|evap\w*|radiation|discharge|flags?|quality|attributes)(?:_.*)?"
)
# What a station's coordinates are called in the output, and the names that they are found by.
STATION_DETAILS = {"lat": LATITUDE, "lon": LONGITUDE, "elevation": ELEVATION, "name": STATION_NAME}


def plain(name: object) -> str:
    """`name` without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", str(name).casefold().replace("ø", "o"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    words = [str(name) for name in names]
    more = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more
