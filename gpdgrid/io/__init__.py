"""Readers, Zarr stores and exports."""
