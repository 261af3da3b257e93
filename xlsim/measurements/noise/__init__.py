"""What measurements show of their own noise."""
