"""The form `paper`: the terms of Table I, fitted as the paper fits them."""
