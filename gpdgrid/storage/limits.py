"""How much is asked of a server at once."""

MOST_REQUESTS = 128  # that one thread keeps in flight
MOST_BYTES_IN_FLIGHT = 2**26  # for each thread that reads
MOST_CONNECTIONS = 2 * MOST_REQUESTS
