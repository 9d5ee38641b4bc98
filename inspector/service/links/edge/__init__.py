"""One file a kind of device. The fault simulation runs these as they are, in virtual time."""
