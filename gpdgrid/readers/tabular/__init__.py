"""Rows and columns, from any file: the header, the layout, dates, numbers and flags."""
