"""Finding and checking the devices of a lab, with the same drivers that will run them."""
