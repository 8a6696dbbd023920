"""Flags in tables that are from no known service."""

import pyarrow as pa

from gpdgrid.readers.tabular import validity
from gpdgrid.readers.tabular.cells import Table
from tests.readers.service_files import lines
from tests.readers.services.made_up import DAILY, flags_of, read


def test_the_account_lists_each_flag(tmp_path):
    def row(day, value):
        return f"{day:%F},{value},{'suspect' if day.day == 5 else 'ok'}"

    _, _, account = read(tmp_path, lines("date,rain (mm),quality", row, DAILY))
    assert flags_of(account) == {"ok": ("good: kept", 353), "suspect": ("bad: missing", 12)}


def test_a_wide_header_is_read_once(monkeypatch):
    header = [f"g{gauge}{suffix}" for gauge in range(300) for suffix in ("", "_flag")]
    table = Table("wide", "wide", header, [pa.array(["1"])] * len(header), str)
    spelt = []
    spellings = validity.spellings
    monkeypatch.setattr(validity, "spellings", lambda t: spelt.append(t) or spellings(t))
    for column in range(0, len(header), 2):
        assert not validity.is_flag_column(table, column)
        assert validity.is_flag_column(table, column + 1)
        assert validity.flag_columns(table, column) == [column + 1]
    assert len(spelt) <= 2 * len(header)
