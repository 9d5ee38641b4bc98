"""Devices that the daemon reaches itself: how they are attached, and their bytes to values and back."""
