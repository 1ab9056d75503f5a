"""What the containers of all libraries share."""
