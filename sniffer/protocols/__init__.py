"""Finds the dissectors, built-in or not, and keeps a third party's from doing harm."""
