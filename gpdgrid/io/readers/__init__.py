"""Readers of grids, tables and GHCN-Daily files. `gpdgrid.io.precipitation` is their door."""
