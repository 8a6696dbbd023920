"""What every other package needs: the error, units, lengths of time, options and progress."""
