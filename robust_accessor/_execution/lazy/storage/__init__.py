"""Where chunks wait between passes: in memory, on disk, or as the tasks that make them."""
