"""The search for sharp paths, and the decisions that it takes."""
