"""Where batches of trials run, and what a worker does with one."""
