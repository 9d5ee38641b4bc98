"""Real brokers, daemons and clients for the tests, each on a free loopback port."""
