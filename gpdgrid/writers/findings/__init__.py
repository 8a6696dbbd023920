"""Findings as a table to edit, and as a page to look at."""

from gpdgrid.writers.findings.page import write_page
from gpdgrid.writers.findings.table import spell_change, spell_span, write_table

__all__ = ["spell_change", "spell_span", "write_page", "write_table"]
