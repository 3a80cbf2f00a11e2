"""Who is selected, with their limits and their control scheme. Nodes and scores share these rules."""
