"""Tables of samples, in text or in arrays. `reader.open_table` works out what each column holds."""
