"""Users' files as precipitation: a format yields raw records, and one stage makes them totals."""
