"""Who is selected and what their limits are: the state that the adaptation node and the controller share."""
