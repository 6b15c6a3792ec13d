"""A lexicalized model of phrase trees."""
