"""How large a table may be, since tables are read whole. docs/input.md lists the limits."""

from gpdgrid.core.errors import InputError

MOST_TABLE_BYTES = 2 * 10**9
MOST_WORKBOOK_BYTES = 300 * 10**6  # unpacked; a full sheet of five columns has about two thirds
MOST_WORKBOOK_CELLS = 20 * 10**6
MOST_PARQUET_CELLS = 500 * 10**6
# Real tables pack 5 to 30 times. Past this size, one that packs far better is not rain.
_SMALL_BYTES, _MOST_PACKING = 200 * 10**6, 100


def check_limit(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{name} holds more than {limit:,} {what}, which is the limit. Split it, or save it "
            "as NetCDF or Zarr, which have none."
        )


def check_table_size(size: int, packed_size: int, name: str) -> None:
    check_limit(name, size, MOST_TABLE_BYTES, "bytes")
    if size > max(_SMALL_BYTES, _MOST_PACKING * packed_size) and packed_size:
        raise InputError(
            f"{name} unpacks to over {_MOST_PACKING} times its size, and past the limit of "
            f"{_SMALL_BYTES:,} bytes for such files. If it really is data, unpack it first."
        )
