"""Ray lists: reading their `files`, choosing their `links`, and the `source` that a plan takes them from."""
