"""What sharp paths leave: dense multipath and clusters, and the accounts that they make."""
