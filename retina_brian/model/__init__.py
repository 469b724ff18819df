"""Each paper's model, as a function from its parameters to a circuit."""
