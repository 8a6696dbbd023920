"""Compiled statistics: arrays in, arrays out, and no knowledge of xarray."""
