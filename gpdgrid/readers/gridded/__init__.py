"""Labelled arrays, from any file: the variable, its time axis and its coordinates."""
