"""What each method does with a container, whatever holds the data."""
