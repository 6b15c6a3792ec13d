"""Semantic roles (Bohnet 2009): predicates and their senses, then arguments and their roles."""
