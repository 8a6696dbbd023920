"""Quality control of gauges. docs/checking.md explains each check, and `limits.py` its numbers."""
