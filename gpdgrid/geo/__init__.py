"""Where sites lie: coordinates, reference systems, cells and coasts."""
