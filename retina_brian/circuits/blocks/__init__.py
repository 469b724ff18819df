"""The kinds of node that circuits are made of, and the means to join them."""
