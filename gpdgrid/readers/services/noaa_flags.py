"""The flags of NOAA's hourly and 15-minute gauges, in Climate Data Online and in HPD version 2."""

from gpdgrid.readers.services.flags import doubted, kept, scheme, void

MEASUREMENT = scheme(
    {
        "a": void("an accumulation begins"),
        r"[,.]": void("an accumulation goes on"),
        "A": void("the total of an accumulation"),
        r"\[": void("a missing period begins"),
        r"\]": void("a missing period ends"),
        r"\{": void("a deleted period begins"),
        r"\}": void("a deleted period ends"),
        "M": void("missing"),
        "g": kept("a month that starts dry"),
        "Z": kept("assumed to be dry"),
        "T": kept("trace"),
        "E": kept("some may have evaporated"),
    }
)

_QUALITY = {
    "A": void("the total of an accumulation"),
    "[MD]": void("missing or deleted"),
    "q": doubted("part of the hour is lacking"),
    "R": doubted("suspect"),
    "[QXNYKGO]": doubted("failed a quality check"),
}
# Z is the one letter whose meaning differs between the two.
CDO_QUALITY = scheme(_QUALITY | {"Z": doubted("probably melting snow or ice")})
HPD_QUALITY = scheme(_QUALITY | {"Z": doubted("found wrong on investigation")})
