"""Syntax that several formats share: text encodings, JSON and XML."""
