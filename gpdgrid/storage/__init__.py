"""Zarr stores and single files, on a disk or in object storage."""
