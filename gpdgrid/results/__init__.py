"""What a result is, and the answers that it gives with no refit."""
