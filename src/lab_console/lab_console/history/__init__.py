"""A wearer's history: their visits and sessions, and the tables, charts and files that show them."""
