"""What a characteristic's readings say, whatever the rule."""
