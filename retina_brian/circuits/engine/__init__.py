"""The one loop that steps every circuit."""
