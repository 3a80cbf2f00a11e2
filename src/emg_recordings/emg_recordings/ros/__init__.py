"""What the nodes that record share."""
