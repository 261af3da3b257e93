"""Waves with continuous parameters, what the pilots see of them, and their least-squares fit."""
