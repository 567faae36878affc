"""The form `smooth`: the same terms for every relation, and one model of the scatter."""
