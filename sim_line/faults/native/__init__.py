"""Two lines on the native topics, with many parts open at once and messages that fare badly."""
