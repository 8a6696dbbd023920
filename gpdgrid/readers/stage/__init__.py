"""What every record goes through, whatever its format. `totals` gives the order."""
