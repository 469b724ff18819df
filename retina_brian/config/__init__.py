"""The schema, quantities with units, and the text files that hold them."""
