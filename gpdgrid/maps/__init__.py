"""Interpolation, plots and the report."""
