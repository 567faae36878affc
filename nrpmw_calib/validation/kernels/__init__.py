"""The compiled path: eight templates at a time, and the search over them."""
