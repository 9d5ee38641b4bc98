"""A round: decide, commit, release. No socket, thread or clock; time is an argument."""
