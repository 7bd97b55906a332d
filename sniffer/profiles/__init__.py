"""Loads profiles and register maps, and knows which device has which."""
