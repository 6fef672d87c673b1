"""The mathematics of the methods. It takes arrays, and knows nothing of a search."""
