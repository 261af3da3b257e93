"""Thin commands: the only code that prints. Each imports its numerical libraries when it runs."""
